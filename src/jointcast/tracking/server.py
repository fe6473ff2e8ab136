"""MLflow's server as `jointcast ui` runs it: `python -m jointcast.tracking.server OUTPUT_DIR PORT`.

It adds two things. The pages open with our columns, and deleting a run deletes its model at once.
"""

import os
import sys
from contextlib import suppress
from pathlib import Path

import uvicorn  # first, since MLflow turns on its checks of host and origin only if it sees a server
from flask import Response, request
from mlflow.server import ARTIFACT_ROOT_ENV_VAR, BACKEND_STORE_URI_ENV_VAR, app
from mlflow.server.fastapi_app import app as whole_app

from jointcast.errors import JointcastError
from jointcast.tracking.addresses import LOOPBACK
from jointcast.tracking.deletion import delete_models
from jointcast.tracking.store import Store
from jointcast.tracking.view import page_script


def serve(output_dir: Path, port: int) -> None:
    store = Store(output_dir)
    os.environ |= {BACKEND_STORE_URI_ENV_VAR: store.uri, ARTIFACT_ROOT_ENV_VAR: (output_dir / "artifacts").as_uri()}

    @app.before_request
    def first_page() -> Response | None:
        if request.path != "/":
            return None
        page = Path(app.static_folder, "index.html").read_text(encoding="utf-8")
        return Response(page.replace("<head>", f"<head><script>{page_script()}</script>", 1))

    @app.after_request
    def follow_deletion(response: Response) -> Response:
        if request.path.endswith("/mlflow/runs/delete") and response.status_code == 200:
            with suppress(JointcastError), store.explaining():  # the next `report` or `ui` tries again
                delete_models(store, [store.client.get_run(request.get_json(force=True)["run_id"])])
        return response

    uvicorn.run(whole_app, host=LOOPBACK, port=port)


if __name__ == "__main__":
    serve(Path(sys.argv[1]), int(sys.argv[2]))
