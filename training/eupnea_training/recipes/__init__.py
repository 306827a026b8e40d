"""Published methods, on our data, splits and figures.

docs/reference/papers.md lists where they depart from the papers.
"""

from eupnea_training.recipes import elmoaqet, iwasaki, nassi, van_steenkiste
from eupnea_training.recipes.method import Method

RECIPES: dict[str, Method] = (
    iwasaki.RECIPES | van_steenkiste.RECIPES | elmoaqet.RECIPES | nassi.RECIPES
)
"""By the name that `--recipe` takes. `arousal` has another task, and runs apart from these."""
