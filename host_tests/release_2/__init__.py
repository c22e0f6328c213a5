"""The promises to users of release 2. `kept/` holds what they have, and never changes."""

import pytest

pytest.register_assert_rewrite("release_2.records")
