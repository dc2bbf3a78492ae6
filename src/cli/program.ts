// The program, put together from flags/. A command's code loads only when it runs, which keeps --help quick.
import { createRequire } from 'node:module'
import { Command } from 'commander'
import { printable } from '../../protocols/base/errors.js'
import { addCare } from './flags/care.js'
import { addConsole } from './flags/console.js'
import { addInvitations } from './flags/invitations.js'
import { addDemo, addJobs } from './flags/jobs.js'
import { addNodes } from './flags/nodes.js'
import { addRun, addStatus } from './flags/operation.js'
import { examples } from './flags/options.js'
import { addPolicies } from './flags/policies.js'
import { addSessions, addSetUp } from './flags/set-up.js'

/** In the order of --help. */
const COMMANDS = [
  addDemo,
  addSetUp,
  addSessions,
  addNodes,
  addRun,
  addJobs,
  addPolicies,
  addInvitations,
  addConsole,
  addStatus,
  addCare,
]

/** A usage error repeats what was typed, which may be a URL with a password. */
const typedText = (text: string): string =>
  text
    .replace(/(?<=:\/\/).*@/g, '***@')
    .split('\n')
    .map(printable)
    .join('\n')

export function createProgram(signal: AbortSignal): Command {
  const { version } = createRequire(import.meta.url)('mhe-executor/package.json')
  const program = new Command('mhe')
    .description('Compute on encrypted data under a key that no one party holds.')
    .version(version)
    .exitOverride()
    .showHelpAfterError('Add --help for the options and examples.')
    .configureOutput({ outputError: (text, write) => write(typedText(text)) })
    .addHelpText(
      'after',
      `${examples(
        'mhe demo',
        'mhe init --home north --id north',
        'mhe participant --home north --session session.json --policy policy.yaml',
        'mhe participant --home north --session session.json --job pay.yaml --data pay.csv',
        'mhe job run pay.yaml --home hub --session session.json',
      )}

The password comes from MHE_PASSWORD, standard input or a prompt. Results go to standard output,
progress and logs to standard error. Exit 0 is success, 1 a failure, and 2 wrong usage.`,
    )
  for (const add of COMMANDS) add(program, signal)
  return program
}
