# The image holds the binary, the C library that it links, and the certificate authorities. It has no shell.
#
#   docker build -f deploy/Dockerfile -t culet:0.2.0 .     compiles Culet, in Rust's own image
#   deploy/image target/release/culet                      takes a binary that is built already, and pulls nothing
#
# ORIGIN chooses between the first two stages. Their steps are ONBUILD, so that the other does nothing even under a
# builder that does not skip unused stages.
ARG ORIGIN=source
ARG RUST_IMAGE=rust:1.95-bookworm

FROM ${RUST_IMAGE} AS source
ONBUILD COPY . /src
ONBUILD RUN cd /src && cargo build --locked --release && strip target/release/culet \
    && deploy/lay-out target/release/culet /image

FROM scratch AS binary
ONBUILD COPY . /image

FROM ${ORIGIN} AS laid-out

FROM scratch
LABEL org.opencontainers.image.title="Culet" \
      org.opencontainers.image.description="A sharded, replicated facet-counting cluster with exact counts"
COPY --from=laid-out /image/system /
COPY --from=laid-out --chown=65532:65532 /image/writable /
USER 65532:65532
ENV PATH=/usr/local/bin CULET_DATA=/data CULET_LISTEN=0.0.0.0:7420
VOLUME /data
EXPOSE 7420
ENTRYPOINT ["culet"]
CMD ["serve"]
