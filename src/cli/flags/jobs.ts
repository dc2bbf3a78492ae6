// The commands that take a job file.
import { type Command, Option } from 'commander'
import { dataOptions } from './data-options.js'
import { addSubmit } from './invitations.js'
import * as option from './options.js'
import { examples } from './options.js'

const report = (): Option =>
  new Option('--report <file>', 'also write the result as an HTML page, with a plot').argParser(
    option.nonEmpty,
  )

const save = (): Option =>
  new Option('--save <dir>', 'also write the result there as text, JSON and CSV').argParser(option.nonEmpty)

export function addDemo(program: Command, signal: AbortSignal): void {
  dataOptions(program.command('demo'))
    .summary('run a coordinator and participants on this machine')
    .description(
      'With files: one participant process for each, and the pooled statistics of the numeric columns that they share, or the result of any job file. Without: a tour on made-up data.',
    )
    .argument('[csv...]', 'two or more files (CSV, .xlsx or Parquet), one for each site')
    .option('--column <name>', 'pool this column only; repeatable', option.repeated)
    .addOption(
      new Option('--job <file>', 'run this job; a site is named after its file')
        .argParser(option.nonEmpty)
        .conflicts('column'),
    )
    .addOption(option.json())
    .addOption(option.csv())
    .addOption(report())
    .addOption(option.analyses())
    .addHelpText(
      'after',
      examples(
        'mhe demo',
        'mhe demo north.csv south.csv west.csv --json',
        'mhe demo north.csv south.xlsx --job pay.yaml',
      ),
    )
    .action(async (files, flags) => (await import('../demo/demo.js')).demo(files, flags, signal))
}

export function addJobs(program: Command, signal: AbortSignal): void {
  const jobExample = examples('mhe job run pay.yaml --home hub --session session.json --json')
  const job = program
    .command('job')
    .description("get a joint answer from the members' files")
    .addHelpText('after', jobExample)
  option
    .operatorOptions(job.command('run'))
    .description('put a job to the sites, and print its result')
    .argument('<job>', 'the job file, in YAML or JSON, or the name or id of a job in mhe status')
    .addOption(option.json())
    .addOption(option.csv())
    .addOption(report())
    .addOption(save())
    .option('--quiet', 'of the progress, print only what holds the job up, and its end')
    .addOption(option.analyses())
    .addHelpText('after', jobExample)
    .action(async (file, flags) => (await import('../commands/job.js')).jobRun(file, flags, signal))

  option
    .dialOptions(dataOptions(job.command('try')))
    .summary('run a job on this machine, before any site is asked')
    .description(
      "Runs a job or a plan at once and without encryption: on files of your own, or on made-up rows from the sites' dictionaries. No site is asked, so it costs no approval and no privacy budget.",
    )
    .argument('<file>', 'the job file, in YAML or JSON')
    .option('--data <file>', 'run it on this file, as one site; repeatable', option.repeated)
    .addOption(option.home("for made-up rows, the coordinator's").makeOptionMandatory(false))
    .addOption(option.session().makeOptionMandatory(false))
    .addOption(option.json())
    .addOption(option.csv())
    .addOption(report())
    .addOption(save())
    .addOption(option.analyses())
    .addHelpText(
      'after',
      examples(
        'mhe job try plan.yaml --home hub --session session.json',
        'mhe job try plan.yaml --data pilot.csv',
      ),
    )
    .action(async (file, flags) => (await import('../commands/job-try.js')).jobTry(file, flags, signal))

  addSubmit(job, signal)

  option
    .operatorOptions(job.command('cancel'))
    .description('stop a job that has not finished, and delete its inputs')
    .argument('<job>', 'the job file, or its name or id from mhe status')
    .option('--delete-inputs', 'also those of invited contributors, who cannot send them again')
    .addOption(option.analyses())
    .addHelpText('after', examples('mhe job cancel pay.yaml --home hub --session session.json'))
    .action(async (which, flags) => (await import('../commands/job.js')).jobCancel(which, flags, signal))

  option
    .dialOptions(job.command('withdraw'))
    .description("take this site's input back, until the job's inputs are fixed")
    .argument('<file>', 'the job file that the site was started with')
    .addOption(option.home("the member's"))
    .addOption(option.session())
    .addOption(option.analyses())
    .addHelpText('after', examples('mhe job withdraw pay.yaml --home north --session session.json'))
    .action(async (file, flags) => (await import('../commands/job.js')).jobWithdraw(file, flags, signal))

  dataOptions(job.command('check'))
    .summary('show what this site would contribute to a job')
    .description(
      'Reads a data file as a participant would, and prints the rows used, the rows left out and its own figures. For a private job it also prints the cost and the error to expect, and needs no data. It needs no home, and sends nothing.',
    )
    .argument('<file>', 'the job file, in YAML or JSON')
    .option('--data <file>', "this site's data: CSV, .csv.gz, .xlsx or Parquet", option.nonEmpty)
    .option(
      '--session <file>',
      'the session file, which decides how much noise a private job has',
      option.nonEmpty,
    )
    .addOption(option.json())
    .addOption(option.analyses())
    .addHelpText(
      'after',
      examples(
        'mhe job check private.yaml --session session.json',
        'mhe job check pay.yaml --data pay.csv',
        'mhe job check pay.yaml --data pay.xlsx --sheet March --rename Gehalt=salary',
      ),
    )
    .action(async (file, flags) => (await import('../commands/job-check.js')).jobCheck(file, flags, signal))
}
