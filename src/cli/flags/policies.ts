// The commands around a site's policy.
import { type Command, InvalidArgumentError, Option } from 'commander'
import { dataOptions } from './data-options.js'
import * as option from './options.js'
import { examples } from './options.js'

function epsilon(text: string): number {
  if (/^\d{1,5}(\.\d{1,9})?$/.test(text)) return Number(text)
  throw new InvalidArgumentError(
    'Write the ε that "mhe budget" or "mhe tables" last showed as spent in all, such as 1.5, or 0.',
  )
}

export function addPolicies(program: Command, signal: AbortSignal): void {
  const initExample = examples(
    'mhe policy init patients.csv',
    'mhe policy init export.xlsx --table patients --out north.yaml',
  )
  const policy = program
    .command('policy')
    .description("draft this site's policy")
    .addHelpText('after', initExample)
  dataOptions(policy.command('init'))
    .summary('draft a policy from a data file')
    .description(
      'Writes a policy of version 2, with rounded bounds and no rare categories or identifiers, and says what will be public. It needs no home, and sends nothing.',
    )
    .argument('<data>', "this site's data: CSV, .csv.gz, .xlsx or Parquet")
    .option('--out <file>', 'the policy file', option.nonEmpty, 'policy.yaml')
    .option(
      '--table <name>',
      "the table's name, as the sites have agreed (default: the file's)",
      option.nonEmpty,
    )
    .option('--force', 'replace that file if it exists')
    .addHelpText('after', initExample)
    .action(async (data, flags) =>
      (await import('../commands/policy-init.js')).policyInit(data, flags, signal),
    )

  option
    .operatorOptions(program.command('tables'))
    .summary('list the tables that sites offer under their policies')
    .description(
      'Lists the tables that sites offer, with their dictionaries, where those disagree, and the privacy budgets that are left.',
    )
    .addOption(option.json())
    .addHelpText('after', examples('mhe tables --home hub --session session.json'))
    .action(async (flags) => (await import('../commands/policy.js')).tables(flags, signal))

  program
    .command('approve')
    .summary('say yes or no to the jobs that wait at this site')
    .description('Shows what each waiting job reveals, and asks whether to answer it.')
    .argument('[job]', 'its name or id (default: each that waits)')
    .addOption(option.home("the member's"))
    .addOption(option.session())
    .addOption(new Option('--yes', 'approve without being asked').conflicts(['refuse', 'list']))
    .addOption(new Option('--refuse', 'refuse without being asked').conflicts('list'))
    .option('--list', 'only show them')
    .addOption(new Option('--json', 'only list them, as JSON').conflicts(['yes', 'refuse']))
    .addHelpText('after', examples('mhe approve --home north --session session.json'))
    .action(async (job, flags) => (await import('../commands/policy.js')).approve(job, flags, signal))

  program
    .command('budget')
    .summary("show this site's privacy budgets")
    .description(
      'Shows what is left of each privacy budget of this home. The policy sets how large a budget is.',
    )
    .argument('[table]', 'with --spent or --lift: the table or its source, if there are several')
    .addOption(option.home("the member's"))
    .addOption(option.session())
    .option(
      '--spent <epsilon>',
      'for a recovered or restored home: what all private answers so far have cost',
      epsilon,
    )
    .option('--lift', 'let a policy answer exact questions from this data without approval again')
    .addOption(option.json())
    .addHelpText(
      'after',
      examples(
        'mhe budget --home north --session session.json',
        'mhe budget patients --spent 1.5 --home north --session session.json',
      ),
    )
    .action(async (table, flags) => (await import('../commands/budget.js')).budget(table, flags, signal))
}
