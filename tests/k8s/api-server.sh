#!/bin/sh
# Applies the manifests to a real Kubernetes API server, in a network namespace of its own. There is no kubelet, so
# pods are admitted and none runs. Build first.
set -eu
cd "$(dirname "$0")/../.."
RELEASE=d488354

fail() {
  echo "FAILED: $*" >&2
  exit 1
}

if [ "${1:-}" != inside ]; then
  missing=
  for program in etcd kube-apiserver kube-controller-manager kubectl openssl unshare ip git node; do
    command -v $program >/dev/null || missing="$missing $program"
  done
  [ -z "$missing" ] || fail "not on the PATH:$missing. conda-forge has etcd, kubernetes-server and kubernetes-client"
  [ -f apps/admin-cli/dist/main.js ] || fail 'run "npm run build" first'
  git cat-file -e $RELEASE || fail "the commit $RELEASE is missing; fetch the whole history"
  exec unshare --net --map-root-user "$0" inside
fi

work=$(mktemp -d)
servers=
trap 'kill -9 $servers 2>/dev/null; wait; rm -rf "$work"' EXIT
ip link set lo up
unset HTTP_PROXY HTTPS_PROXY http_proxy https_proxy

serve() {
  "$@" >"$work/$1.log" 2>&1 &
  servers="$servers $!"
}

await() {
  deadline=$(($(date +%s) + 120))
  until "$@" >/dev/null 2>&1; do
    [ "$(date +%s)" -lt "$deadline" ] || fail "waited 120 s for: $*; $(kubectl get events -A 2>&1 | tail -n 5)"
    sleep 1
  done
}

openssl genrsa -out "$work/accounts.key" 2048 2>/dev/null
token=$(openssl rand -hex 16)
echo "$token,admin,admin,system:masters" >"$work/tokens"
export KUBECONFIG="$work/kubeconfig" HOME="$work" ELISYM_HOME="$work/home"
{
  kubectl config set-cluster local --server https://127.0.0.1:6443 --certificate-authority "$work/tls/apiserver.crt"
  kubectl config set-credentials admin --token "$token"
  kubectl config set-context local --cluster local --user admin --namespace elisym
  kubectl config use-context local
} >/dev/null
serve etcd --data-dir "$work/etcd" --unsafe-no-fsync
serve kube-apiserver --etcd-servers http://127.0.0.1:2379 --cert-dir "$work/tls" --token-auth-file "$work/tokens" \
  --bind-address 127.0.0.1 --advertise-address 192.0.2.1 --endpoint-reconciler-type none --authorization-mode RBAC \
  --service-cluster-ip-range 10.96.0.0/16 --service-account-issuer local \
  --service-account-key-file "$work/accounts.key" --service-account-signing-key-file "$work/accounts.key"
await kubectl get --raw /readyz
serve kube-controller-manager --kubeconfig "$KUBECONFIG" --leader-elect=false --secure-port 0 \
  --controllers deployment,replicaset,garbagecollector,statefulset,serviceaccount,disruption

elisym() { ANTHROPIC_API_KEY=unused node apps/admin-cli/bin/elisym.js "$@" >/dev/null; }
elisym init agent --yes --no-first-skill --x402
mkdir "$work/old" "$work/new"
git archive $RELEASE k8s | tar -x -C "$work/old"
git ls-files -z -co --exclude-standard k8s | tar -c --null -T - | tar -x -C "$work/new"
for version in old new; do
  elisym export agent --to "$work/$version/k8s/agent/export"
  "$work/$version/k8s/overlays/trial/make-passwords.sh"
done

apply() {
  echo "== $1"
  kubectl apply -k "$work/$2" >/dev/null 2>"$work/warnings" || fail "$(cat "$work/warnings")"
}
pods() { [ "$(kubectl get pods -o name | wc -l)" -eq "$1" ]; }

apply "The release's trial" old/k8s/overlays/trial
await pods 10
# The documented upgrade: every service stops, while Postgres and Redis stay.
kubectl delete deployment ingest payment-watcher worker web gateway --ignore-not-found --cascade=foreground --timeout=120s >/dev/null
pods 2 || fail "pods of the release outlived their Deployments: $(kubectl get pods -o name)"
apply 'The upgrade' new/k8s/overlays/trial
await pods 10
apply 'Production' new/k8s/overlays/production
sed -i '/components\/x402$/s/# //; /name: gateway/s/# //' "$work/new/k8s/overlays/trial/kustomization.yaml" "$work/new/k8s/agent/kustomization.yaml"
apply 'With the x402 door' new/k8s/overlays/trial
await sh -c 'kubectl get pods -o name | grep -q gateway'

echo '== Pod Security'
kubectl create namespace strict >/dev/null
kubectl label namespace strict pod-security.kubernetes.io/enforce=restricted >/dev/null
await kubectl -n strict get serviceaccount default
for pod in $(kubectl get deployments,statefulsets -o name); do
  verdict=admitted
  # A StatefulSet adds the volume for its claim only when it makes a pod.
  kubectl get "$pod" -o json | node -e '
    const { template, volumeClaimTemplates = [] } = JSON.parse(fs.readFileSync(0)).spec;
    const claims = volumeClaimTemplates.map(({ metadata: { name } }) => ({ name, persistentVolumeClaim: { claimName: name } }));
    const spec = { ...template.spec, volumes: [...template.spec.volumes, ...claims] };
    console.log(JSON.stringify({ apiVersion: "v1", kind: "Pod", metadata: { ...template.metadata, name: "trial" }, spec }));' |
    kubectl -n strict create --dry-run=server -f - >"$work/said" 2>&1 || verdict=refused
  case $pod in
  */worker) grep -q 'violates PodSecurity' "$work/said" || fail "$pod has lost what its sandbox needs" ;;
  *) [ $verdict = admitted ] || fail "$(cat "$work/said")" ;;
  esac
  echo "$pod: $verdict by \"restricted\""
done
echo Passed.
