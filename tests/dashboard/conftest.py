import pytest
from streamlit.components.v2 import manifest_scanner

from cureapp.dashboard import downloads, inputs, shell


@pytest.fixture(autouse=True)
def faults_fail_the_test(monkeypatch):
    def fail(error):
        raise error

    for module in inputs, downloads, shell:
        monkeypatch.setattr(module, "log_fault", fail)


@pytest.fixture(autouse=True)
def no_search_for_components(monkeypatch):
    """Each AppTest would read every installed package's metadata. The app uses no installed component."""
    monkeypatch.setattr(manifest_scanner, "scan_component_manifests", list)
