"""The device, and every use of Brian's private interfaces."""
