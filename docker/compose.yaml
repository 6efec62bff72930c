# From the top of the checkout:
#   mkdir -p results
#   export RUN_AS="$(id -u):$(id -g)"
#   docker compose -f docker/compose.yaml run --rm demos
#   docker compose -f docker/compose.yaml up lab
name: polyharmonic

x-common: &common
  build:
    context: ..
    args:
      BASE: ${BASE:-dolfinx/dolfinx:v0.11.0}
  user: ${RUN_AS:-0:0}
  shm_size: 512m # MPI ranks talk through /dev/shm, of which Docker gives only 64 MB
  volumes:
    - ../results:/data
    - cache:/cache

services:
  demos:
    <<: *common
  lab:
    <<: *common
    command: lab
    ports:
      - 127.0.0.1:8888:8888

volumes:
  cache:
