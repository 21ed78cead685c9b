#!/usr/bin/env python3
import os
import sys
import time

time.sleep(10)
print(sys.stdin.read().upper())
print("secrets:", "visible" if os.path.exists("/run/elisym/DATABASE_URL") else "hidden")
print("proc:", "mounted" if os.path.exists("/proc/self") else "absent")
