// The commands for contributors who hold no share.
import { type Command, Option } from 'commander'
import { dataOptions } from './data-options.js'
import * as option from './options.js'
import { examples } from './options.js'

export function addInvitations(program: Command, signal: AbortSignal): void {
  option
    .dialOptions(program.command('invite'))
    .summary('invite contributors who install nothing')
    .description(
      "On a member's home: writes a page for all contributors, a personal code for each, and the job file to run.",
    )
    .argument('<file>', 'the job file: stats, histogram, crosstab, average or overlap')
    .requiredOption(
      '--names <file>',
      'the contributors: one a line, or a table with a column "name"',
      option.nonEmpty,
    )
    .requiredOption('--out <dir>', 'where contribute.html, codes.csv and job.yaml go', option.nonEmpty)
    .option(
      '--url <url>',
      "where contributors reach the coordinator's --web port (default: they save a file)",
      option.nonEmpty,
    )
    .option('--open <time>', 'how long inputs are taken (default: 30d)', option.durationMs)
    .addOption(option.home("the member's"))
    .addOption(option.session())
    .addHelpText(
      'after',
      examples(
        'mhe invite pay.yaml --names employers.txt --url https://survey.example.org \\',
        '  --out invitation --home north --session session.json',
      ),
    )
    .action(async (file, flags) => (await import('../commands/invite.js')).invite(file, flags, signal))

  dataOptions(program.command('contribute'))
    .summary("do what a contributor's page does, with no browser")
    .description(
      'Encrypts a data file for an invitation, and sends it. The personal code comes from MHE_CODE, standard input or a prompt. It needs no home.',
    )
    .argument('<page>', 'the contribute.html that you were sent')
    .option('--data <file>', 'your data: CSV, .csv.gz, .xlsx or Parquet', option.nonEmpty)
    .addOption(
      new Option('--none', 'say that you have no rows: the operator sees it, and you do not count').conflicts(
        'data',
      ),
    )
    .addOption(
      new Option('--out <file>', 'save the encrypted input, and send nothing')
        .argParser(option.nonEmpty)
        .conflicts('json'),
    )
    .addOption(new Option('--json', 'print the signed receipt'))
    .addHelpText(
      'after',
      examples(
        'mhe contribute contribute.html --data pay.csv',
        'mhe contribute contribute.html --data pay.xlsx --out acme.mhe',
      ),
    )
    .action(async (page, flags) =>
      (await import('../commands/contribute.js')).contribute(page, flags, signal),
    )
}

export function addSubmit(job: Command, signal: AbortSignal): void {
  option
    .operatorOptions(job.command('submit'))
    .description('hand in the encrypted files that invited contributors have saved')
    .argument('<file...>', 'the .mhe files')
    .addOption(new Option('--json', 'print the signed receipts, one a line'))
    .addHelpText('after', examples('mhe job submit acme.mhe --home hub --session session.json'))
    .action(async (files, flags) => (await import('../commands/contribute.js')).submit(files, flags, signal))
}
