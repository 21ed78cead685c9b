import { postAlert } from '@elisym-fleet/fleet';
import { loadAgent } from '@elisym-fleet/shared/config';
import { type Check, ok } from './check.ts';

export function alertCheck(name: string, env: NodeJS.ProcessEnv): Check {
  return {
    name: 'alerts',
    cure: `run: elisym config set ${name} alerts.webhook_url`,
    async run() {
      const { alertsUrl } = (await loadAgent(name, env, { needs: [] })).secrets;
      if (!alertsUrl) throw new Error('no webhook is set');
      await postAlert(alertsUrl, name, ['this is a test from "elisym doctor"']);
      return [ok('the webhook has taken a test')];
    },
  };
}
