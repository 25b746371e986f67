"""The WSGI middleware that checks the Host, the Origin and the token before every route."""

import hashlib
import hmac
import json
from collections.abc import Iterable
from urllib.parse import urlencode
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from werkzeug import Request, Response
from werkzeug.utils import redirect

from webapp.access import HOSTS_VARIABLE, Access, split_host

HEALTH_ROUTE = "/health"

_OTHER_HOST = (
    "Tradespace does not answer to this name. Open the address that it printed when it started, "
    f"or start it with the name in {HOSTS_VARIABLE}."
)
_OTHER_SITE = "Tradespace takes no requests from another site's page."
_NO_TOKEN = "Tradespace needs its token. Open the address that it printed when it started, with its ?token=."


class AccessMiddleware:
    def __init__(self, app: WSGIApplication, access: Access) -> None:
        self._app, self._access = app, access

    def __call__(self, environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        return self._application_for(Request(environ, populate_request=False))(environ, start_response)

    def _application_for(self, request: Request) -> WSGIApplication:
        # Another site's page can reach this server through the user's browser, even under its own name.
        host, origin = request.headers.get("Host", ""), request.headers.get("Origin")
        if not self._access.answers_to(split_host(host)[0]):
            return _forbidden(request, _OTHER_HOST)
        if origin is not None and origin.lower() not in (f"http://{host.lower()}", f"https://{host.lower()}"):
            return _forbidden(request, _OTHER_SITE)
        if request.path == HEALTH_ROUTE:
            return Response("ok")
        return self._with_token(request, self._access.token) if self._access.token else self._app

    def _with_token(self, request: Request, token: str) -> WSGIApplication:
        # A browser shares cookies between a host's ports, and each port may be another server.
        cookie, secret = f"tradespace-{split_host(request.headers['Host'])[1]}", _digest(token)
        given = request.args.get("token") or request.headers.get("Authorization", "").partition(" ")[2]
        if hmac.compare_digest(_digest(given), secret):
            return _with_cookie(cookie, secret, _without_token(request) or self._app)
        if hmac.compare_digest(request.cookies.get(cookie, "").encode(), secret.encode()):
            return self._app
        return _forbidden(request, _NO_TOKEN)


def _digest(token: str) -> str:
    """Digests have one length, so the time that a comparison takes does not reveal the token's length."""
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()


def _without_token(request: Request) -> Response | None:
    """Takes the token out of a browser's address bar. A script, which may keep no cookie, is just served."""
    if request.path != "/" or "token" not in request.args or "html" not in request.headers.get("Accept", ""):
        return None
    rest = urlencode([pair for pair in request.args.items() if pair[0] != "token"])
    return redirect(f"/?{rest}" if rest else "/")


def _with_cookie(cookie: str, value: str, app: WSGIApplication) -> WSGIApplication:
    def answer(environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        response = Response.from_app(app, environ)
        response.set_cookie(cookie, value, httponly=True, samesite="Lax")
        return response(environ, start_response)

    return answer


def _forbidden(request: Request, why: str) -> Response:
    if request.is_json:  # from an open page, which shows it
        return Response(json.dumps({"failure": why}), 403, mimetype="application/json")
    return Response(why, 403)
