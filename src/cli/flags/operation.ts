// The commands that ask a running coordinator for a protocol, or how it stands.
import type { Command } from 'commander'
import * as option from './options.js'
import { examples } from './options.js'

export function addRun(program: Command, signal: AbortSignal): void {
  option
    .operatorOptions(program.command('run'))
    .summary('make a key, decrypt, or run another protocol')
    .description('Asks the running coordinator for a signature. Asking again gives the same result.')
    .argument(
      '<signature>',
      'SKG, CKG, RKG, RTG, DEC, PCKS, REFRESH, RELEVEL, RESHARE, CKS or SUMKEY; @FILE gives bytes',
    )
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
    .action(async (signature, flags) => (await import('../commands/run.js')).run(signature, flags, signal))
}

export function addStatus(program: Command, signal: AbortSignal): void {
  option
    .operatorOptions(program.command('status'))
    .description("show the leader, members, keys, runs and jobs; also on a member's home")
    .option('--watch', 'keep showing it until stopped')
    .addOption(option.json())
    .addHelpText('after', examples('mhe status --home hub --session session.json --watch'))
    .action(async (flags) => (await import('../commands/status.js')).status(flags, signal))
}
