"""Where evaluations run: the local pool and the Celery worker."""
