import type { Command } from 'commander'
import * as option from './options.js'

export function addConsole(program: Command, signal: AbortSignal): void {
  option
    .dialOptions(
      program
        .command('console')
        .addOption(option.home("the coordinator's or a member's"))
        .addOption(option.session()),
    )
    .summary('ask, approve and read reports in a browser')
    .description('Serves a page on 127.0.0.1 until stopped, and prints a link to it that works once.')
    .option('--port <n>', 'the port on 127.0.0.1 (default: a free one)', option.wholeNumber)
    .option('--reports <dir>', "on a member's home: the participant's --reports", option.nonEmpty)
    .addOption(option.analyses())
    .option('--ignore-hangup', 'keep running when the terminal closes, as under nohup')
    .addHelpText(
      'after',
      option.examples(
        'mhe console --home hub --session session.json',
        'mhe console --home north --session session.json --port 7480',
      ),
    )
    .action(async (flags) => (await import('../commands/console.js')).runConsole(flags, signal))
}
