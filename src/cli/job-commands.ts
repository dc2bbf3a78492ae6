// The commands that take a job file.
import type { Command } from 'commander'
import { dataOptions } from './data-options.js'
import * as option from './options.js'
import { examples } from './options.js'

export function addDemo(program: Command, signal: AbortSignal): void {
  dataOptions(program.command('demo'))
    .summary('run a coordinator and participants on this machine')
    .description(
      'With files: one participant process for each, and the pooled statistics of the numeric columns that they share. Without: a tour on made-up data.',
    )
    .argument('[csv...]', 'two or more files, one for each site')
    .option('--column <name>', 'pool this column only; repeatable', option.repeated)
    .addOption(option.json())
    .addHelpText('after', examples('mhe demo', 'mhe demo north.csv south.csv west.csv --json'))
    .action(async (files, flags) => (await import('./demo/demo.js')).demo(files, flags, signal))
}

export function addJobs(program: Command, signal: AbortSignal): void {
  const jobExample = examples('mhe job run pay.yaml --home hub --session session.json --json')
  const job = program
    .command('job')
    .description("get a joint answer from the members' files")
    .addHelpText('after', jobExample)
  option
    .operatorOptions(job.command('run'))
    .description('run a job that the sites were started with, and print its result')
    .argument('<file>', 'the job file, in YAML or JSON')
    .addOption(option.json())
    .addHelpText('after', jobExample)
    .action(async (file, flags) => (await import('./commands/job.js')).jobRun(file, flags, signal))
}
