"""How a result shows itself in a notebook."""

import base64
import io

from eegaffect.evaluation.evaluate import Result
from eegaffect.report.pages import render
from eegaffect.report.scores import against_baselines
from eegaffect.report.style import styled


def result_html(result: Result) -> str:
    picture = io.BytesIO()
    with styled():
        against_baselines(result.metrics).savefig(picture, format="png", dpi=200)
    image = f"data:image/png;base64,{base64.b64encode(picture.getvalue()).decode()}"
    return render("notebook.html", result=result, image=image)
