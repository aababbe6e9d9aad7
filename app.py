"""The dashboard: navigation and the sidebar. Start it with `cureapp` or `streamlit run app.py`."""

from pathlib import Path

import streamlit as st

from cureapp.ui import privacy, shell, sidebar

privacy.protect()
st.set_page_config(layout="wide", initial_sidebar_state=250)
current = shell.navigation(Path(__file__).parent)
sidebar.draw()
current.run()
