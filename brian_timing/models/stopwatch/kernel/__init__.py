"""The C++ drivers of the stop-watch's shortcut, and the step that is generated for them."""
