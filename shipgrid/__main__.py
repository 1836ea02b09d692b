"""`python -m shipgrid`"""

from shipgrid.cli import main

main()
