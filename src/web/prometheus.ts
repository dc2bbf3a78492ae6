// What the metrics take from their library.
export { Counter, collectDefaultMetrics, Gauge, Histogram, Registry } from 'prom-client'
