import { parseSearch } from '@elisym-fleet/shared/books';
import { listJobs } from '@elisym-fleet/shared/ledger';
import { JobList } from './job-list.ts';
import type { State } from './state.ts';

const MAX_TYPED = 200;
const MAX_FOUND = 200;

/** `/` starts a search, and later keys type its text until Enter or Esc. False if the key was not for the search. */
export function typeSearch(state: State, key: string, text: string | undefined): boolean {
  const { typed } = state;
  if (typed === undefined) {
    if (text === '/') state.typed = '';
    return text === '/';
  }
  if (key === 'escape') state.typed = undefined;
  else if (key === 'backspace') state.typed = typed.slice(0, -1);
  else if (key !== 'return' && key !== 'enter')
    state.typed = (typed + (text?.replace(/[^!-~]/g, '') ?? '')).slice(0, MAX_TYPED);
  else {
    const search = parseSearch(typed);
    const list = new JobList(async (db) => (search ? listJobs(db, { search, limit: MAX_FOUND }) : []));
    Object.assign(state, {
      typed: undefined,
      opened: undefined,
      inbox: undefined,
      screen: 'main',
      focus: 'jobs',
      found: { text: typed, list },
    });
  }
  return true;
}
