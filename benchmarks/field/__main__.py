from . import all_families, trial
from .command import main

if __name__ == "__main__":
    main("field", list(all_families()), trial)
