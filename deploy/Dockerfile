# The context is a directory with a static Linux carousel in it: see deploy/up.
FROM scratch
COPY carousel /carousel
USER 65532:65532
# A new volume takes this directory's owner.
COPY --chown=65532:65532 Dockerfile /data/.keep
WORKDIR /data
ENV CAROUSEL_CONFIG=/data/client.toml
EXPOSE 17400 17401 17402
ENTRYPOINT ["/carousel"]
