"""libpq finds the server through PGHOST and its other variables."""

import os

SECRET_KEY = os.environ["SECRET_KEY"]
ALLOWED_HOSTS = ["localhost"]
ROOT_URLCONF = "docs.views"
USE_TZ = True

INSTALLED_APPS = [
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.sessions",
    "docs",
]
MIDDLEWARE = [
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "docs.caller.CallerMiddleware",
]
DATABASES = {
    "default": {
        "ENGINE": "django.db.backends.postgresql",
        "NAME": "docs",
        # Set DB_USER=docs_owner for the commands "migrate" and "test", and for nothing else.
        "USER": os.environ.get("DB_USER", "docs_app"),
        # Django turns a view's exception into a response before any middleware sees it, so the
        # middleware's transaction alone would commit the work of a view that failed.
        "ATOMIC_REQUESTS": True,
        "TEST": {"TEMPLATE": "docs_template"},
    }
}
