import pytest

from cureapp.ui import callbacks, downloads, shell


@pytest.fixture(autouse=True)
def faults_fail_the_test(monkeypatch):
    def fail(error):
        raise error

    for module in callbacks, downloads, shell:
        monkeypatch.setattr(module, "log_fault", fail)
