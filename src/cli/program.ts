// Every command and flag. A command's code loads only when it runs, which keeps --help quick.
import { createRequire } from 'node:module'
import { Command, Option } from 'commander'
import { printable } from '../../protocols/base/errors.js'
import { addConsole } from './flags/console.js'
import { dataOptions } from './flags/data-options.js'
import { addInvitations } from './flags/invitations.js'
import { addDemo, addJobs, addPolicies } from './flags/jobs.js'
import * as option from './flags/options.js'
import { examples } from './flags/options.js'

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
  for (const add of [addDemo, addSetUp, addSessions, addNodes, addOperation, addCare]) add(program, signal)
  return program
}

function addSetUp(program: Command, signal: AbortSignal): void {
  program
    .command('init')
    .summary("make a node's identity")
    .description('Makes a home, with the public identity in card.json, and prints the 24 recovery words.')
    .addOption(option.home("the node's new"))
    .requiredOption('--id <name>', "the node's name in sessions")
    .addOption(option.noPassword())
    .addHelpText('after', examples('mhe init --home north --id north'))
    .action(async (flags) => (await import('./commands/identity.js')).init(flags, signal))
}

function addSessions(program: Command, signal: AbortSignal): void {
  const session = program
    .command('session')
    .description('create or show a session file')
    .addHelpText('after', examples('mhe session create --help', 'mhe session show session.json'))

  session
    .command('create')
    .summary('make a session file from cards')
    .description('Makes a session file from cards, and prints the fingerprint that all members compare.')
    .argument('<card...>', "the members' card.json files")
    .option('--coordinator <card>', "the coordinator's card.json")
    .addOption(
      new Option(
        '--new-coordinator <dir>',
        "in place of --coordinator: make the coordinator's home here, named after the folder",
      )
        .argParser(option.nonEmpty)
        .conflicts(['coordinator', 'follows']),
    )
    .requiredOption('--address <host:port>', 'where members dial; repeat it for standbys', option.repeated)
    .requiredOption('--threshold <t>', 'how many members it takes to decrypt', option.wholeNumber)
    .requiredOption('--out <file>', 'the new session file', option.nonEmpty)
    .option(
      '--parameters <preset>',
      'bfv-8192 (default), bfv-16384, bfv-32768, bgv-8192, bgv-16384, ckks-16384, or SCHEME:DEGREE:BITS,BITS,...[:PLAIN_MODULUS]',
    )
    .option('--weight <name=n>', 'count a member n times towards the threshold; repeatable', option.repeated)
    .option('--follows <file>', 'the session before, whose key this one keeps', option.nonEmpty)
    .option('--fresh-key', 'with --follows: start a new key, and move ciphertexts to it with CKS')
    .option('--force', 'replace the file at --out')
    .addHelpText(
      'after',
      examples(
        'mhe session create --coordinator hub/card.json --address mhe.example.org:7400 \\',
        '  --threshold 2 --out session.json north.json south.json west.json',
        'mhe session create --coordinator hub/card.json --address mhe.example.org:7400 \\',
        '  --follows session.json --threshold 2 --out next.json north.json south.json east.json',
      ),
    )
    .action(async (cards, flags) => (await import('./commands/session.js')).create(cards, flags, signal))

  session
    .command('show')
    .description("print a session's fingerprint, members and parameters")
    .argument('<file>', 'the session file')
    .option('--seal-parameters <out>', "write SEAL's EncryptionParameters to this file", option.nonEmpty)
    .addOption(option.sealVersion())
    .addOption(option.json())
    .addHelpText(
      'after',
      examples('mhe session show session.json', 'mhe session show session.json --seal-parameters parms.bin'),
    )
    .action(async (file, flags) => (await import('./commands/session.js')).show(file, flags))
}

function addNodes(program: Command, signal: AbortSignal): void {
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
    .addHelpText(
      'after',
      examples(
        'mhe coordinator --home hub --session session.json',
        'mhe coordinator --home hub --session session.json \\',
        '  --store postgres://mhe@db.example.org/mhe --metrics 127.0.0.1:9400',
      ),
    )
    .action(async (flags) => (await import('./commands/coordinator.js')).coordinator(flags, signal))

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
    .addHelpText(
      'after',
      examples(
        'mhe participant --home north --session session.json --job pay.yaml --data pay.csv',
        'mhe participant --home north --session next.json --allow-reshare',
      ),
    )
    .action(async (flags) => (await import('./commands/participant.js')).participant(flags, signal))

  for (const node of [coordinator, option.dialOptions(participant)]) option.serviceOptions(node)
}

function addOperation(program: Command, signal: AbortSignal): void {
  option
    .operatorOptions(program.command('run'))
    .summary('make a key, decrypt, or run another protocol')
    .description('Asks the running coordinator for a signature. Asking again gives the same result.')
    .argument('<signature>', 'SKG, CKG, RKG, RTG, DEC, PCKS, REFRESH, RESHARE or CKS; @FILE gives bytes')
    .option('--out <file>', "where the output goes, in SEAL's format; - is standard output", option.nonEmpty)
    .addOption(option.sealVersion())
    .option('--timeout <time>', 'give up after this long (default: 60s for each wait)', option.durationMs)
    .option('--record', "with --out: write the members' signed record beside it, for mhe verify")
    .option('--remake', 'discard this public key, which a member has spoilt, and make it again')
    .option('--without <name>', 'with --remake: leave this member out; repeatable', option.repeated)
    .addOption(option.json())
    .addHelpText(
      'after',
      examples(
        'mhe run CKG --home hub --session session.json --out public.key',
        "mhe run 'RTG(step=1)' --home hub --session session.json --out rotate-1.key",
        'mhe run RKG --remake --without west --home hub --session session.json',
        "mhe run 'DEC(ciphertext=@result.bin)' --home hub --session session.json --out plain.bin",
        "mhe run 'DEC(ciphertext=@result.bin, target=north)' --home hub --session session.json",
      ),
    )
    .action(async (signature, flags) => (await import('./commands/run.js')).run(signature, flags, signal))

  addJobs(program, signal)
  addPolicies(program, signal)
  addInvitations(program, signal)
  addConsole(program, signal)

  option
    .operatorOptions(program.command('status'))
    .description("show the leader, members, keys, runs and jobs; also on a member's home")
    .option('--watch', 'keep showing it until stopped')
    .addOption(option.json())
    .addHelpText('after', examples('mhe status --home hub --session session.json --watch'))
    .action(async (flags) => (await import('./commands/status.js')).status(flags, signal))
}

function addCare(program: Command, signal: AbortSignal): void {
  program
    .command('audit')
    .description("print a participant's ledger, also while it runs")
    .addOption(option.home("the member's"))
    .option('--session <file>', 'this session only (default: all)', option.nonEmpty)
    .addOption(option.json())
    .addHelpText('after', examples('mhe audit --home north'))
    .action(async (flags) => (await import('./commands/audit.js')).audit(flags, signal))

  program
    .command('export')
    .description('print the 24 recovery words again')
    .addOption(option.home("the node's"))
    .addHelpText('after', examples('mhe export --home north'))
    .action(async (flags) => (await import('./commands/identity.js')).exportWords(flags, signal))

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
    .action(async (flags) => (await import('./commands/identity.js')).recover(flags, signal))

  program
    .command('upgrade')
    .description('give a home a card of version 2, from the same words')
    .addOption(option.home("the node's"))
    .addHelpText('after', examples('mhe upgrade --home north'))
    .action(async (flags) => (await import('./commands/identity.js')).upgrade(flags, signal))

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
    .action(async (file, flags) => (await import('./commands/verify.js')).verify(file, flags))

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
    .action(async (file, flags) => (await import('./commands/evidence.js')).verify(file, flags))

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
    .action(async (flags) => (await import('./commands/store.js')).copy(flags, signal))
}
