// The page of a report.
import type { ComponentChild } from 'preact'
import { render } from 'preact-render-to-string'
import { counted } from '../../../analyses/words.js'
import { sentence, visible } from '../../direction.js'
import type { Content, Drawing } from '../content.js'
import { Drawn } from './canvas.js'
import { factsOf, MAX_NAMES_ON_TOP } from './facts.js'
import { pictureOf } from './marks/marks.js'
import { MAX_PLOTS, Paper, paragraphs } from './paper.js'
import { isLong, Tables, tablesOf } from './tables.js'

const TRIALS = {
  files: 'This is a trial on files of one machine, without encryption. No site was asked.',
  'made-up rows': 'This is a trial on made-up rows, so its figures mean nothing. No site was asked.',
}

function Plots({ content: { result, minRows = 0 } }: { content: Content }): ComponentChild {
  const { plots = [] } = result
  const pictures = plots.slice(0, MAX_PLOTS).map((plot) => pictureOf(plot, result, minRows))
  return (
    <>
      {pictures.map((picture) => (
        <section>
          <figure>
            <Drawn picture={picture} />
            <figcaption>{sentence(picture.caption.join(' '))}</figcaption>
          </figure>
        </section>
      ))}
      {plots.length > MAX_PLOTS && (
        <p class="warn">Not drawn: {counted(plots.length - MAX_PLOTS, 'more plot')}.</p>
      )}
    </>
  )
}

function Single({ content }: { content: Content }): ComponentChild {
  const { result } = content
  const tables = (areLong: boolean): ComponentChild =>
    tablesOf(result).map((table) => isLong(table) === areLong && <Tables table={table} />)
  return (
    <>
      {!!result.findings?.length && <section class="findings">{paragraphs(result.findings)}</section>}
      <Plots content={content} />
      <section class="result">
        <h2>Figures</h2>
        {paragraphs(result.heading ? [result.heading] : [])}
        {tables(false)}
        {paragraphs(result.summary)}
        {paragraphs(result.notes)}
        {tables(true)}
      </section>
    </>
  )
}

function Body({ content }: { content: Content }): ComponentChild {
  const { name, result, contributors, plan, trial } = content
  return (
    <body class={trial === 'made-up rows' ? 'made-up' : undefined}>
      {trial && <p class="trial">{TRIALS[trial]}</p>}
      <header>
        <h1>
          <bdi>{visible(name)}</bdi>
        </h1>
        <p class="question">{sentence(result.question)}</p>
        <dl>
          {factsOf(content).map(([heading, fact]) => (
            <>
              <dt>{heading}</dt>
              <dd>{fact}</dd>
            </>
          ))}
        </dl>
      </header>
      <main>
        {plan ? <Paper content={content} plan={plan} /> : <Single content={content} />}
        {contributors.length > MAX_NAMES_ON_TOP && (
          <section>
            <h2>Contributors</h2>
            <ul>
              {contributors.map((name) => (
                <li>
                  <bdi>{visible(name)}</bdi>
                </li>
              ))}
            </ul>
          </section>
        )}
      </main>
      <footer>All figures are over the contributors together. Made by mhe-executor.</footer>
    </body>
  )
}

export const drawPage: Drawing['drawPage'] = (content, style, styleHash) =>
  `<!doctype html>\n${render(
    <html lang="en">
      <head>
        <meta charset="utf-8" />
        <meta
          http-equiv="Content-Security-Policy"
          content={`default-src 'none'; style-src 'sha256-${styleHash}'; base-uri 'none'; form-action 'none'`}
        />
        <meta name="viewport" content="width=device-width, initial-scale=1" />
        <title>{`${content.trial ? `Trial on ${content.trial}: ` : ''}${visible(content.name)}`}</title>
        <style dangerouslySetInnerHTML={{ __html: style }} />
      </head>
      <Body content={content} />
    </html>,
  )}\n`
