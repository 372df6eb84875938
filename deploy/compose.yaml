# Six replicas on one machine, for trying things out. Start them with deploy/up.
# They share a volume, so each can read the others' keys.
x-container: &container
  image: ${CAROUSEL_IMAGE:-carousel}
  volumes: [cluster:/data]
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-replica: &replica
  <<: *container
  restart: unless-stopped
  stop_grace_period: 30s
  depends_on:
    init: {condition: service_completed_successfully}

services:
  init:
    <<: *container
    command: init --replicas 6 --dir /data --host replica-{id} --if-missing
  replica-0: {<<: *replica, command: serve --dir replica-0}
  replica-1: {<<: *replica, command: serve --dir replica-1}
  replica-2: {<<: *replica, command: serve --dir replica-2}
  replica-3: {<<: *replica, command: serve --dir replica-3}
  replica-4: {<<: *replica, command: serve --dir replica-4}
  replica-5: {<<: *replica, command: serve --dir replica-5}
  client:
    <<: *container
    profiles: [client]

volumes:
  cluster:
