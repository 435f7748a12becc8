FROM python:3.13-slim AS build
RUN python -m venv /opt/unlinked
ENV PATH=/opt/unlinked/bin:$PATH
WORKDIR /source
COPY . .
RUN pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.13-slim
# The embedded store.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends redis-server \
    && rm -rf /var/lib/apt/lists/*
RUN useradd --uid 10001 --no-create-home unlinked \
    && install --directory --owner unlinked --mode 700 /data
COPY --from=build /opt/unlinked /opt/unlinked
ENV PATH=/opt/unlinked/bin:$PATH
# Inside a container, loopback is out of everyone's reach. So the image needs UNLINKED_API_KEYS.
ENV UNLINKED_HOST=0.0.0.0 UNLINKED_PORT=8000 XDG_DATA_HOME=/data
USER 10001
VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=15s --timeout=5s --start-period=30s CMD ["python", "-c", \
    "import http.client, os, sys; api = http.client.HTTPConnection('127.0.0.1', int(os.environ['UNLINKED_PORT'])); api.request('GET', '/healthz'); sys.exit(api.getresponse().status != 200)"]
ENTRYPOINT ["unlinked"]
CMD ["serve"]
