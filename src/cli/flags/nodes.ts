// The commands that run a node until it is stopped.
import type { Command } from 'commander'
import { dataOptions } from './data-options.js'
import * as option from './options.js'
import { examples } from './options.js'

export function addNodes(program: Command, signal: AbortSignal): void {
  const coordinator = program
    .command('coordinator')
    .description('serve a session until stopped')
    .addOption(option.home("the coordinator's"))
    .addOption(option.session())
    .option('--listen <host:port>', "where to listen (default: the port of the session's first address)")
    .option('--store <url>', 'a postgres:// database, shared with standbys (default: the store in the home)')
    .option('--metrics <host:port>', 'serve /metrics, /livez and /readyz over plain HTTP')
    .option(
      '--web <host:port>',
      'take the inputs of invited contributors, over plain HTTP unless --web-cert is given',
    )
    .option('--web-cert <file>', "the web port's certificate chain, in PEM", option.nonEmpty)
    .option('--web-key <file>', 'its private key, in PEM', option.nonEmpty)
    .option('--retention <time>', 'how long inputs and results are kept (default: 7d)', option.durationMs)
    .option('--retention-size <size>', 'beyond this, the oldest go first (default: 4GiB)', option.sizeBytes)
    .addOption(option.protocols())
    .addOption(option.analyses())
    .addHelpText(
      'after',
      examples(
        'mhe coordinator --home hub --session session.json',
        'mhe coordinator --home hub --session session.json \\',
        '  --store postgres://mhe@db.example.org/mhe --metrics 127.0.0.1:9400',
      ),
    )
    .action(async (flags) => (await import('../commands/coordinator.js')).coordinator(flags, signal))

  const participant = dataOptions(program.command('participant'))
    .summary('take part in a session until stopped')
    .description('Dials the coordinator and helps to make keys. It decrypts only what its flags allow.')
    .addOption(option.home("the member's"))
    .addOption(option.session())
    .option('--policy <file>', "answer the operator's jobs as far as this policy allows", option.nonEmpty)
    .option(
      '--reports <dir>',
      "with --policy: put each job's HTML report here, not in the home",
      option.nonEmpty,
    )
    .option('--job <file>', 'help with this job, and decrypt its result; repeatable', option.repeated)
    .option('--data <file>', "this site's input: one file for all jobs, or one for each", option.repeated)
    .option('--confirm', 'first show the session, and wait for a yes that its fingerprint has been compared')
    .option('--trust-coordinator', "do not repeat the job's calculation before decrypting")
    .option('--allow-reshare', 'hand the key of the session before to the members of this one (RESHARE)')
    .option('--allow-key-switch', "move ciphertexts from the session before to this one's fresh key (CKS)")
    .option('--allow-any-decryption', 'approve whatever the coordinator asks, on any ciphertext')
    .addOption(option.protocols())
    .addOption(option.analyses())
    .addHelpText(
      'after',
      examples(
        'mhe participant --home north --session session.json --job pay.yaml --data pay.csv',
        'mhe participant --home north --session next.json --allow-reshare',
      ),
    )
    .action(async (flags) => (await import('../commands/participant.js')).participant(flags, signal))

  for (const node of [coordinator, option.dialOptions(participant)]) option.serviceOptions(node)
}
