# From the top of the repository: docker build -f deploy/Dockerfile -t gridsettle .
FROM python:3.11-slim-bookworm AS build
WORKDIR /source
COPY . .
RUN python -m venv /opt/gridsettle
RUN /opt/gridsettle/bin/pip install --no-cache-dir -c constraints.txt '.[avro,mqtt,opcua]'

FROM python:3.11-slim-bookworm
COPY --from=build /opt/gridsettle /opt/gridsettle
ENV PATH=/opt/gridsettle/bin:$PATH PYTHONUNBUFFERED=1
USER 10001:10001
WORKDIR /tmp
ENTRYPOINT ["gridsettle"]
CMD ["--help"]
