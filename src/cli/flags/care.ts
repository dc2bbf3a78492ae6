// The commands that look after a home or a store, and check files offline.
import type { Command } from 'commander'
import * as option from './options.js'
import { examples } from './options.js'

export function addCare(program: Command, signal: AbortSignal): void {
  program
    .command('audit')
    .description("print a participant's ledger, with one entry for a question, also while it runs")
    .addOption(option.home("the member's"))
    .option('--session <file>', 'this session only (default: all)', option.nonEmpty)
    .option('--rounds', "also each question's rounds and decryptions")
    .addOption(option.json())
    .addHelpText('after', examples('mhe audit --home north'))
    .action(async (flags) => (await import('../commands/audit.js')).audit(flags, signal))

  program
    .command('export')
    .description('print the 24 recovery words again')
    .addOption(option.home("the node's"))
    .addHelpText('after', examples('mhe export --home north'))
    .action(async (flags) => (await import('../commands/identity.js')).exportWords(flags, signal))

  program
    .command('recover')
    .summary('rebuild a lost home from its words')
    .description(
      'Rebuilds a lost home from its 24 words, which come from MHE_WORDS, standard input or a prompt.',
    )
    .addOption(option.home("the node's new"))
    .option('--session <file>', "a session file, in which to find the node's name", option.nonEmpty)
    .option('--id <name>', "the node's name, if no session file is at hand")
    .addOption(option.noPassword())
    .addHelpText('after', examples('mhe recover --home north --session session.json'))
    .action(async (flags) => (await import('../commands/identity.js')).recover(flags, signal))

  program
    .command('upgrade')
    .description('give a home a card of version 3, from the same words')
    .addOption(option.home("the node's"))
    .addHelpText('after', examples('mhe upgrade --home north'))
    .action(async (flags) => (await import('../commands/identity.js')).upgrade(flags, signal))

  program
    .command('verify')
    .description('check offline that the members made a key; exit 1 if they did not')
    .argument('<file>', 'what "mhe run --out FILE --record" wrote')
    .addOption(option.session())
    .option('--record <file>', 'its record (default: FILE.record)', option.nonEmpty)
    .option('--seal-version <version>', 'the release of SEAL that the file was written for')
    .addOption(option.protocols())
    .addOption(option.json())
    .addHelpText('after', examples('mhe verify public.key --session session.json'))
    .action(async (file, flags) => (await import('../commands/verify.js')).verify(file, flags))

  const evidenceExample = examples('mhe evidence verify west-1f0c2a9b77de.evidence --session session.json')
  program
    .command('evidence')
    .description('check proof that a node misbehaved')
    .addHelpText('after', evidenceExample)
    .command('verify')
    .description('say whom a file of evidence convicts; exit 1 if it proves nothing')
    .argument('<file>', "a file from evidence/ in a node's home")
    .addOption(option.session())
    .addOption(option.protocols())
    .addOption(option.json())
    .addHelpText('after', evidenceExample)
    .action(async (file, flags) => (await import('../commands/evidence.js')).verify(file, flags))

  const storeExamples = examples(
    'mhe store copy --home hub --session session.json --to postgres://mhe@db.example.org/mhe',
    'mhe store copy --home hub --session session.json --from postgres://mhe@db.example.org/mhe',
  )
  program
    .command('store')
    .description("move a coordinator's state")
    .addHelpText('after', storeExamples)
    .command('copy')
    .summary("move a session's state to another store")
    .description(
      "Moves a session's state to another store, and retires the source. Stop the coordinators first.",
    )
    .addOption(option.home("the coordinator's").makeOptionMandatory(false))
    .addOption(option.session())
    .option(
      '--from <store>',
      'a postgres:// URL or a directory (default: the store in the home)',
      option.nonEmpty,
    )
    .option('--to <store>', 'the same, for the target', option.nonEmpty)
    .option('--force', 'copy from a retired store, because the one that took over is lost')
    .addHelpText('after', storeExamples)
    .action(async (flags) => (await import('../commands/store.js')).copy(flags, signal))
}
