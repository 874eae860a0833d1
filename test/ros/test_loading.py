import time

import pytest

from moment_localizer.base.errors import MomentLocalizerError
from moment_localizer.ros.loading import Loading


class Logger(list):
    warning = list.append


def test_a_failure_in_the_thread_comes_out_as_an_error():
    loading = Loading(lambda: 1 / 0, "moment", Logger())
    with pytest.raises(MomentLocalizerError, match=r"(?s)Cannot load the moment filter.*ZeroDivisionError"):
        while not loading.finished():
            time.sleep(0.001)
