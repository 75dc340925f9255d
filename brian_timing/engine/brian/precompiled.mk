# make reads this after Brian's makefile. It precompiles the headers that all of Brian's files use.
$(OBJS): bt_common.h.gch
$(OBJS): CXXFLAGS += -include bt_common.h

bt_common.h.gch:
	printf '#include <%s>\n' cmath ctime climits iostream fstream random objects.h > bt_common.h
	$(CXX) $(OPTIMISATIONS) -I. -x c++-header bt_common.h -o $@
