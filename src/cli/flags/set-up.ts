// The commands that make an identity and a session.
import { type Command, Option } from 'commander'
import * as option from './options.js'
import { examples } from './options.js'

export function addSetUp(program: Command, signal: AbortSignal): void {
  program
    .command('init')
    .summary("make a node's identity")
    .description('Makes a home, with the public identity in card.json, and prints the 24 recovery words.')
    .addOption(option.home("the node's new"))
    .requiredOption('--id <name>', "the node's name in sessions")
    .addOption(option.noPassword())
    .addHelpText('after', examples('mhe init --home north --id north'))
    .action(async (flags) => (await import('../commands/identity.js')).init(flags, signal))
}

export function addSessions(program: Command, signal: AbortSignal): void {
  const session = program
    .command('session')
    .description('create, upgrade or show a session file')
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
      'bfv-8192 (default), bfv-16384, bfv-32768, bgv-8192, bgv-16384, ckks-16384, ckks-32768, or SCHEME:DEGREE:BITS,BITS,...[:PLAIN_MODULUS]',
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
    .action(async (cards, flags) => (await import('../commands/session.js')).create(cards, flags, signal))

  session
    .command('upgrade')
    .summary('move a session of version 2 up to version 3')
    .description(
      'Makes a session of version 3 that follows this one, with the same nodes, threshold and key.',
    )
    .argument('<file>', 'the session file')
    .requiredOption('--out <file>', 'the new session file', option.nonEmpty)
    .option('--fresh-key', 'start a new general key, and move ciphertexts to it with CKS')
    .option('--force', 'replace the file at --out')
    .addHelpText('after', examples('mhe session upgrade session.json --out next.json'))
    .action(async (file, flags) => (await import('../commands/session.js')).upgrade(file, flags))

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
    .action(async (file, flags) => (await import('../commands/session.js')).show(file, flags))
}
