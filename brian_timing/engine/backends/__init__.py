"""Back ends turn a schedule into code, memory and threads for one kind of hardware."""
