// What `mhe participant --policy` logs, and the results that it keeps.
import { mkdir } from 'node:fs/promises'
import { join } from 'node:path'
import { utf8 } from '../../../protocols/base/bytes.js'
import { MheError, quote } from '../../../protocols/base/errors.js'
import { shortId } from '../../../protocols/session/signature.js'
import type { AnalysesOption } from '../../jobs/file.js'
import type { Job } from '../../jobs/job.js'
import { PolicySite } from '../../jobs/policy/site.js'
import type { Unlocked } from '../../nodes/node.js'
import { codeOf } from '../../stores/disk.js'
import { CARDS, cardOf } from '../../web/console/cards.js'
import type { Log } from '../io/log.js'
import { checkWritable, writeOutput } from '../io/output-file.js'
import { writeReport } from '../io/results.js'

/** Makes it if it is missing, for its owner's eyes only. Who else may read reports is up to its permissions. */
async function checkFolder(reports: string): Promise<void> {
  await mkdir(reports, { recursive: true, mode: 0o700 }).catch((cause: unknown) => {
    const message = `Cannot make the folder ${quote(reports, 200)} (${codeOf(cause)}). Give --reports a folder that this user may write to.`
    throw new MheError('INVALID_ARGUMENT', message, { cause })
  })
  await checkWritable(join(reports, 'report.html'))
}

export async function preparePolicy(
  policy: string,
  { session, home }: Unlocked,
  log: Log,
  given: readonly Job[],
  {
    reports,
    analyses,
    signal,
  }: AnalysesOption & { readonly reports?: string | undefined; readonly signal: AbortSignal },
): Promise<PolicySite> {
  const directory = join(home.directory, 'results')
  if (reports) await checkFolder(reports)
  const site = await PolicySite.prepare({
    session,
    policy,
    analyses,
    signal,
    except: given.map((job) => job.id(session)),
    onEvent: ({ event, job, message, isWarning }) =>
      log[isWarning || ['refused', 'waiting', 'notice'].includes(event) ? 'warn' : 'info'](
        { event, job },
        `${job}: ${message}`,
      ),
    async onResult(job, result) {
      const words = job.name.match(/[A-Za-z0-9]+/g) ?? []
      const name = [words.join('-').slice(0, 60) || 'job', shortId(job.id(session))].join('-')
      const stem = join(directory, name)
      const cards = join(home.directory, CARDS)
      for (const folder of [directory, cards]) await mkdir(folder, { recursive: true, mode: 0o700 })
      await writeOutput(join(cards, `${name}.json`), utf8(cardOf(job, result)), { isPrivate: true })
      for (const [ending, text] of Object.entries({
        json: job.toJson(result),
        csv: job.toCsv(result),
        txt: job.toText(result),
      }))
        await writeOutput(`${stem}.${ending}`, utf8(`${text}\n`), { isPrivate: true })
      log.info(
        { event: 'result', job: job.name, path: `${stem}.txt` },
        `${job.name}: the result is in ${stem}.txt`,
      )
      // The result is kept by now, so a report that fails is only a warning.
      const path = join(reports ?? directory, `${name}.html`)
      try {
        if (reports) await checkFolder(reports)
        await writeReport(path, job, result, { isPrivate: !reports })
        log.info({ event: 'report', job: job.name, path }, `${job.name}: the report is in ${path}`)
      } catch (error) {
        log.warn(
          { event: 'notice', job: job.name },
          `${job.name}: the report is not written. ${MheError.from(error).message}`,
        )
      }
    },
  })
  for (const line of site.consent.split('\n')) log.info({ event: 'consent' }, line)
  return site
}
