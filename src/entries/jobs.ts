// mhe-executor/jobs. Jobs over several sites: circuits, job files, policies, invitations and reports.

export type {
  CircuitFunction,
  CircuitInputs,
  MatrixRows,
  RoundInputs,
  Shares,
  Vector,
} from '../circuits/trace.js'
export type { Inputs } from '../circuits/values.js'
export { serveJobs } from '../jobs/coordinator/service.js'
export type { JobFileOptions } from '../jobs/file.js'
export { loadJob, type TableJob } from '../jobs/file.js'
export { type Forecast, forecastOf } from '../jobs/forecast.js'
export type { ContributeOptions, Contributor } from '../jobs/invited/contributor.js'
export { Invitation } from '../jobs/invited/invitation.js'
export { type Invitations, type InviteOptions, invite } from '../jobs/invited/invite.js'
export type { Receipt } from '../jobs/invited/upload.js'
export { defineJob, type Job, type JobOptions } from '../jobs/job.js'
export { runLocalJob } from '../jobs/local.js'
export type { Requester } from '../jobs/messages/messages.js'
export type { JobProgress } from '../jobs/messages/progress.js'
export {
  type CancelOptions,
  cancelJob,
  type JobPlan,
  listTables,
  planJob,
  type RunJobOptions,
  type SiteOffering,
  submitInput,
} from '../jobs/operator/client.js'
export { type JobStatus, jobResult, jobStatus, runJob, submitJob } from '../jobs/operator/run-job.js'
export type { PolicyEvent } from '../jobs/policy/question.js'
export { PolicySite, type PolicySiteOptions, type WaitingJob } from '../jobs/policy/site.js'
export type { JobResult } from '../jobs/result.js'
export {
  defineRounds,
  type JobRound,
  type Opened,
  type Rounds,
  type RoundsOptions,
} from '../jobs/rounds/rounds.js'
export { JobSite, type JobSiteOptions } from '../jobs/site/site.js'
export { invitationIn, renderPage } from '../web/contribute/html.js'
export { renderReport } from '../web/report/report.js'
