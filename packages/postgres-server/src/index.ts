export { prepareCluster } from './cluster.ts';
export { type EmbeddedDatabase, openEmbedded } from './embedded.ts';
export { serverProcesses } from './processes.ts';
export { reachServer, stopServer } from './server.ts';
