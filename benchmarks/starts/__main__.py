from ..field.command import main
from . import all_families, trial

if __name__ == "__main__":
    main("starts", list(all_families()), trial)
