import { mkdir, symlink, writeFile } from 'node:fs/promises';
import { get } from 'node:http';
import { join } from 'node:path';
import { freePort } from '../support/free-port.ts';
import type { Manifests, Workload } from './kustomize.ts';

/** Other tests take ports on 127.0.0.1, so one that was free here stays free. */
export const LOOPBACK = '127.0.0.2';
/** An address of the range for documentation. It is only ever a Host header. */
const POD_IP = '192.0.2.7';

/**
 * What stands for a pod on this machine: its volumes are folders under `root`, and each port that it declares is a
 * free one on loopback.
 */
export async function layOutPod({ one, secret }: Manifests, workload: Workload, root: string) {
  const { containers, volumes } = workload.spec.template.spec;
  const [container] = containers;
  for (const { name, mountPath } of container.volumeMounts) {
    const volume = volumes.find((each) => each.name === name);
    const files = {
      ...(volume.secret && secret(volume.secret.secretName)),
      ...(volume.configMap && one('ConfigMap', volume.configMap.name).data),
    };
    // As the kubelet does it: each file is a link into a hidden folder.
    const hidden = join(root, mountPath, '..data');
    await mkdir(hidden, { recursive: true });
    for (const [file, text] of Object.entries(files)) {
      await writeFile(join(hidden, file), text);
      await symlink(join('..data', file), join(root, mountPath, file));
    }
  }
  const ports = new Map<string, number>();
  for (const { name, containerPort } of container.ports) {
    const port = await freePort();
    ports.set(name, port).set(String(containerPort), port);
  }

  function portOf(declared: string | number): number {
    const port = ports.get(String(declared));
    if (!port) throw new Error(`${workload.metadata.name} declares no port ${declared}`);
    return port;
  }

  const localize = (text: string) =>
    text
      .replace(/\/(run|var\/lib)\//g, (path) => root + path)
      .replace(/^0\.0\.0\.0:(\d+)$/, (_, port) => `${LOOPBACK}:${portOf(port)}`);

  return {
    container,
    portOf,
    localize,
    args: container.args.map(localize),
    env: Object.fromEntries((container.env ?? []).map(({ name, value }) => [name, localize(value)])),

    /** The status of a request that names the pod by its address, as the kubelet's and Prometheus's do. */
    status: ({ path, port }: { path?: string; port: string | number }, auth?: string) =>
      new Promise<number | undefined>((resolve, reject) => {
        const headers = { host: `${POD_IP}:${portOf(port)}` };
        const options = { host: LOOPBACK, port: portOf(port), path, headers, auth, agent: false };
        get(options, (response) => resolve(response.resume().statusCode)).on('error', reject);
      }),
  };
}
