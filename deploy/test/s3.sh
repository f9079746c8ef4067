# shellcheck shell=bash
# An S3 server for the chart's test. Source it within `one-node`, whose end also ends the server. It needs SeaweedFS.

# Starts it with the bucket `backups`, and makes the Secret `s3`, with the variables that lead a pod there.
start_s3() {
  local host key=test-key secret=test-secret
  host=$(kubectl get node --output jsonpath='{.items[0].status.addresses[0].address}')
  mkdir "$CLUSTER/s3"
  jq --null-input --arg key $key --arg secret $secret '{identities: [{name: "test", actions: ["Admin", "Read", "Write", "List"],
    credentials: [{accessKey: $key, secretKey: $secret}]}]}' >"$CLUSTER/s3/identities.json"
  env --chdir "$CLUSTER/s3" weed server -ip="$host" -ip.bind="$host" -dir=. -master.telemetry=false \
    -master.volumeSizeLimitMB=64 -volume.max=32 -volume.minFreeSpace=0 -filer.localSocket=filer.sock \
    -s3 -s3.config=identities.json -s3.port.iceberg=0 -s3.localSocket=s3.sock &>"$CLUSTER/weed.log" &
  s3_server=$!
  kubectl create secret generic s3 --from-literal={AWS_ACCESS_KEY_ID=$key,AWS_SECRET_ACCESS_KEY=$secret} \
    --from-literal={AWS_REGION=us-east-1,AWS_ENDPOINT_URL="http://$host:8333",AWS_ALLOW_HTTP=true} >/dev/null
  eventually "the bucket is made" make_bucket "$host"
}

make_bucket() {
  local commands=$'s3.bucket.create -name backups\ns3.bucket.list'
  [[ $(timeout 30 weed shell -master="$1:9333" -filer="$1:8888" <<<"$commands") =~ backups[[:space:]]+size ]]
}

stop_s3() { kill "$s3_server"; }
