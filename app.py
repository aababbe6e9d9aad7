"""The dashboard: navigation and the sidebar. Start it with `cureapp` or `streamlit run app.py`."""

from pathlib import Path

from cureapp.dashboard import scheduler, session, shell, sidebar, streamlit_patches

streamlit_patches.protect()
session.tune_collector()
with scheduler.drawing_a_page():
    current = shell.navigation(Path(__file__).parent)
    session.resume()
    questions = sidebar.draw()
    current.run()
    sidebar.count_questions(questions)
