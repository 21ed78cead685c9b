export { prepareCluster } from './cluster.ts';
export { type EmbeddedDatabase, openEmbedded, runningServerUrl, stopIfUnused } from './embedded.ts';
export { serverProcesses } from './processes.ts';
export { reachServer, stopServer } from './server.ts';
