"""MLflow's own server, as the app that `eegaffect ui` starts. Its page also keeps our view's columns in the browser.

MLflow applies a saved view once, and on Back or a reload shows what the browser has stored instead.
"""

import json
from typing import Any

from flask import Response, request
from mlflow.server import app as flask_app
from mlflow.server.fastapi_app import app as app

from eegaffect.tracking.mlflow_store import VIEW, VIEW_STATE

# Only for an address with our view, and once for each state of it, so that the user's own later choices stay.
_SCRIPT = """<script>{
  const experiment = location.hash.match(/experiments\\/(\\d+)\\/.*viewStateShareKey=VIEW/)?.[1], state = STATE;
  if (experiment && localStorage.getItem(`VIEW-${experiment}`) !== state) {
    localStorage.setItem(`VIEW-${experiment}`, state);
    localStorage.setItem(`MLflowLocalStorage-1.1-ExperimentPage-["${experiment}"]-ReactComponentState`, state);
  }
}</script>""".replace("VIEW", VIEW).replace("STATE", json.dumps(VIEW_STATE))


@flask_app.after_request
def _with_our_columns(response: Response) -> Any:
    if request.path == "/" and response.status_code == 200:
        response.direct_passthrough = False
        response.set_data(response.get_data(as_text=True).replace("<head>", f"<head>{_SCRIPT}", 1))
    return response


@flask_app.before_request
def _never_from_the_cache() -> None:
    """The browser may hold the page as plain MLflow served it."""
    if request.path == "/":
        for header in ("HTTP_IF_NONE_MATCH", "HTTP_IF_MODIFIED_SINCE"):
            request.environ.pop(header, None)
