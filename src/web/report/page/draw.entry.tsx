// The page of a report.
import type { ComponentChild } from 'preact'
import { render } from 'preact-render-to-string'
import type { Block } from '../../../analyses/result/layout.js'
import type { Content, Drawing, FieldsByType } from '../content.js'
import { Drawn } from './canvas.js'
import { factsOf, MAX_NAMES_ON_TOP } from './facts.js'
import { Tables } from './tables.js'
import { average } from './types/average.js'
import { crosstab } from './types/crosstab.js'
import { histogram } from './types/histogram.js'
import { overlap } from './types/overlap.js'
import { quantiles } from './types/quantiles.js'
import { regression } from './types/regression.js'
import { stats } from './types/stats.js'
import { survival } from './types/survival.js'
import type { Painter } from './types/type.js'
import { sentence, visible } from './words.js'

const painters: { [Type in keyof FieldsByType]: Painter<Type> } = {
  average,
  crosstab,
  histogram,
  overlap,
  quantiles,
  regression,
  stats,
  survival,
}

/** A table with more rows stands last, so that it does not bury the tests and notes. */
const LONG_TABLE = 30

function Body({ content }: { content: Content }): ComponentChild {
  const { fields, sheet, minRows = 0, text, contributors } = content
  const paint = (painters[fields.type] ??
    (() => ({ question: content.question, panels: [], caption: [] }))) as Painter<keyof FieldsByType>
  const { question, protection, panels, caption } = paint(fields, sheet, minRows)
  const isLong = (block: Block): boolean => typeof block !== 'string' && block.rows.length > LONG_TABLE
  const blocks = [...text.filter((block) => !isLong(block)), ...text.filter(isLong)]
  return (
    <body>
      <header>
        <h1>
          <bdi>{visible(fields.name)}</bdi>
        </h1>
        <p class="question">{sentence(question)}</p>
        <dl>
          {factsOf(content, protection).map(([heading, fact]) => (
            <>
              <dt>{heading}</dt>
              <dd>{sentence(fact)}</dd>
            </>
          ))}
        </dl>
      </header>
      <main>
        <section>
          <figure>
            {panels.map((panel, i) => (
              <Drawn panel={panel} label={`Plot ${i + 1} of ${panels.length}. The figures follow below.`} />
            ))}
            <figcaption>{sentence(caption.filter(Boolean).join(' '))}</figcaption>
          </figure>
        </section>
        <section class="result">
          <h2>Figures</h2>
          {blocks.map((block) =>
            typeof block === 'string' ? block && <p>{sentence(block)}</p> : <Tables table={block} />,
          )}
        </section>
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
        <title>{visible(content.fields.name)}</title>
        <style dangerouslySetInnerHTML={{ __html: style }} />
      </head>
      <Body content={content} />
    </html>,
  )}\n`
