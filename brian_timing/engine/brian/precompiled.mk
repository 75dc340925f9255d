# Read after Brian's makefile. Its many small files spend their time on the same headers.
$(OBJS): bt_common.h.gch
$(OBJS): CXXFLAGS += -include bt_common.h

bt_common.h.gch:
	printf '#include <%s>\n' cmath ctime climits iostream fstream random objects.h > bt_common.h
	$(CXX) $(OPTIMISATIONS) -I. -x c++-header bt_common.h -o $@
