// Jobs, for the package's entry and the command line.
//
// A site:
//   const job = await loadJob(path)
//   const { inputs, notes } = await job.read(csvPath, { decimal, delimiter })
//   const site = await JobSite.prepare({ session, id, job, inputs, trustCoordinator })
//   show(site.consent, notes)
//   const executor = new Executor({ ..., approve: site.approve })
//   await site.start(executor, { signal })     // 'submitted', 'late' or 'helping'; keep running to help decrypt
//
// The coordinator:
//   serveJobs(executor)                        // before executor.start()
//
// The operator, with a CoordinatorClient:
//   const result = await runJob(client, job, { signal, onProgress: (p) => show(describeProgress(p)) })
//   print(job.toText(result))                  // or job.toJson(result)
//   await listJobs(client)                     // for status: each job's name, phase, contributors and missing

export type {
  Addressed,
  CircuitFunction,
  CircuitInputs,
  Constant,
  InputOptions,
  Vector,
} from '../circuits/trace.js'
export type { Inputs } from '../circuits/values.js'
export { describeProgress, type JobPlan, listJobs, planJob, type RunJobOptions, runJob } from './client.js'
export { serveJobs } from './coordinator.js'
export { loadJob, parseJob, type TableJob } from './file.js'
export { defineJob, type Job, type JobOptions } from './job.js'
export { runLocalJob } from './local.js'
export type { JobProgress } from './messages.js'
export type { JobResult } from './result.js'
export { JobSite, type JobSiteOptions } from './site.js'
