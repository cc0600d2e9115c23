package serve

import (
	"cmp"
	"time"

	"github.com/labstack/echo/v4"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/bfl/bfl"
)

// metrics take their label values from file names and fixed lists, never from a
// request. Each Handler has its own registry, so that a program can mount several.
type metrics struct {
	registry                    *prometheus.Registry
	queries, positives, reloads *prometheus.CounterVec
	errors                      *prometheus.CounterVec
	latency                     *prometheus.HistogramVec
}

func newMetrics() *metrics {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	factory := promauto.With(registry)
	counter := func(name, help string, labels ...string) *prometheus.CounterVec {
		return factory.NewCounterVec(prometheus.CounterOpts{Name: name, Help: help}, labels)
	}
	return &metrics{
		registry:  registry,
		queries:   counter("bfl_queries_total", "Keys asked about.", "filter"),
		positives: counter("bfl_positives_total", "Keys that answered true.", "filter"),
		reloads:   counter("bfl_reloads_total", "Loads of a filter's file, the first included.", "filter", "result"),
		errors:    counter("bfl_request_errors_total", "Requests that were refused or failed.", "code"),
		latency: factory.NewHistogramVec(prometheus.HistogramOpts{
			Name: "bfl_request_duration_seconds", Help: "Time spent on a request.",
			Buckets: prometheus.ExponentialBuckets(4e-6, 4, 11),
		}, []string{"route"}),
	}
}

func (m *metrics) handler() echo.HandlerFunc {
	return echo.WrapHandler(promhttp.HandlerFor(m.registry, promhttp.HandlerOpts{}))
}

// forget drops the series of a filter that is no longer served.
func (m *metrics) forget(name string) {
	for _, vector := range []*prometheus.CounterVec{m.queries, m.positives, m.reloads} {
		vector.DeletePartialMatch(prometheus.Labels{"filter": name})
	}
}

func filterGauge(name, help string) *prometheus.Desc {
	return prometheus.NewDesc(name, help, []string{"filter"}, nil)
}

var (
	staleGauge = filterGauge("bfl_filter_stale", "1 if what is on disk failed to load, else 0.")
	ageGauge   = filterGauge("bfl_filter_age_seconds", "Time since the answering filter's file was written.")
	keysGauge  = filterGauge("bfl_filter_keys", "Keys in the answering filter.")
	amendGauge = filterGauge("bfl_filter_amendments", "Keys added to or removed from the answering filter.")
	bytesGauge = filterGauge("bfl_filter_bytes", "Size of the answering filter's file.")
)

// filterGauges reads the state of the filters at each scrape.
type filterGauges struct{ catalog *catalog }

func (filterGauges) Describe(out chan<- *prometheus.Desc) {
	for _, gauge := range []*prometheus.Desc{staleGauge, ageGauge, keysGauge, amendGauge, bytesGauge} {
		out <- gauge
	}
}

func (g filterGauges) Collect(out chan<- prometheus.Metric) {
	for name, s := range g.catalog.slots() {
		report := func(gauge *prometheus.Desc, value float64) {
			out <- prometheus.MustNewConstMetric(gauge, prometheus.GaugeValue, value, name)
		}
		report(staleGauge, float64(oneIf(s.stale.Load())))
		if v := s.current.Load(); v != nil {
			info := v.filter.Info()
			report(ageGauge, time.Since(v.modified).Seconds())
			report(keysGauge, float64(info.Keys))
			amendments := cmp.Or(info.Amendments, &bfl.AmendmentInfo{})
			report(amendGauge, float64(amendments.Added+amendments.Removed))
			report(bytesGauge, float64(info.Bytes))
		}
	}
}
