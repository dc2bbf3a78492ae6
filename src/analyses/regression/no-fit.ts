// The errors for pooled rows that have no answer.
import { MheError, quote } from '../../../protocols/base/errors.js'
import type { Design } from './design.js'

export const noFit = (message: string): MheError => new MheError('INVALID_DATA', message)

export const emptyCategory = (column: string, category: string): MheError =>
  noFit(
    `The category ${quote(category)} of ${quote(column)} is empty: no row that counts has it. Take it off the list in "categories".`,
  )

export const tooFewRows = ({ names }: Design, least: number): MheError =>
  noFit(
    `There are too few rows for the coefficients: a model with ${names.length} needs ${least} rows or more that have all its values. Use fewer predictors, or more rows.`,
  )

export const sameOutcome = ({ outcome }: Design, value: number): MheError =>
  noFit(`${quote(outcome)} is ${value} in every row, so there is nothing to explain.`)

export const separation = (cause: string, more = ''): MheError =>
  noFit(
    `There is separation: ${cause}, so an estimate would be infinite. Take out a predictor, merge categories, or use more rows.${more}`,
  )
