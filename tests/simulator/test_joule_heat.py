"""contrib/deal-ii-example comes to the exact heat."""

import re
import subprocess
import sys

# The rectangle rule loses a step's share of the decay time, 0.8%; the mesh's error is less.
for degree in ("1", "2"):
    printed = subprocess.run([sys.argv[1], degree], check=True, capture_output=True,
                             text=True).stdout
    print(printed)
    heat, exact = map(float, re.findall(r": (\S+) pJ/cm", printed))
    assert abs(heat / exact - 1) < 0.015
