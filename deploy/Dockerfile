# From the top of the repository: docker build --file deploy/Dockerfile --tag deformon .
FROM python:3.11.13-slim-bookworm AS build
COPY pyproject.toml README.md /source/
COPY monitor /source/monitor
RUN python -m venv /opt/deformon && /opt/deformon/bin/pip install --no-cache-dir /source

FROM python:3.11.13-slim-bookworm
COPY --from=build /opt/deformon /opt/deformon
RUN useradd --uid 10001 --no-create-home --home-dir /var/lib/deformon deformon \
    && install -d -m 750 -o deformon -g deformon /var/lib/deformon
ENV PATH=/opt/deformon/bin:$PATH PYTHONUNBUFFERED=1 DEFORMON_CONFIG=/etc/deformon/deformon.toml
USER 10001
VOLUME /var/lib/deformon
EXPOSE 9464
# For the default port without TLS; override it for any other [http] section.
HEALTHCHECK --start-period=60s CMD ["python", "-c", "import urllib.request as web; web.build_opener(web.ProxyHandler({})).open('http://127.0.0.1:9464/healthz', timeout=10)"]
ENTRYPOINT ["deformon"]
CMD ["run"]
