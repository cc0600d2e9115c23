package serve

import (
	"errors"
	"io"
	"log/slog"
	"net/http"
	"net/url"
	"time"

	"github.com/labstack/echo/v4"
)

// A Handler serves filters, and reloads them when their files change. To mount it
// under a path, wrap it in http.StripPrefix. Timeouts and TLS are the business of
// the server around it.
type Handler struct {
	config  Config
	router  *echo.Echo
	guard   *guard
	limiter *limiter // nil without a limit
	metrics *metrics
	catalog *catalog
	watcher *watcher
}

// New loads the filters and starts to watch them. It fails if a file named in
// Paths does not load, if two files have one name, or if there are files and none
// loads. Other failures are logged, and keep /readyz at 503 until they are mended.
func New(config Config) (*Handler, error) { return newHandler(config, defaultPace) }

func newHandler(config Config, pace pace) (h *Handler, err error) {
	h = &Handler{metrics: newMetrics()}
	if h.config, err = config.resolve(); err != nil {
		return nil, err
	}
	h.guard = &guard{readFile: config.TokenFile, writeFile: config.WriteTokenFile}
	if err := h.guard.reload(); err != nil {
		return nil, err
	}
	if h.limiter, err = newLimiter(h.config, maxClients); err != nil {
		return nil, err
	}
	if h.catalog, err = openCatalog(h.config, h.metrics); err != nil {
		return nil, err
	}
	h.metrics.registry.MustRegister(filterGauges{h.catalog})
	h.addRoutes()
	h.watcher = startWatcher(h.catalog, pace)
	return h, nil
}

// Reload reads the token files and every filter again, changed or not. What fails
// to load stays as it was, and is both logged and returned.
func (h *Handler) Reload() error {
	err := h.guard.reload()
	if err != nil {
		h.config.Logger.Error("tokens not reloaded; the old ones stay", "error", err)
	}
	return errors.Join(err, h.catalog.reload())
}

// Close stops watching the files. Requests are still answered.
func (h *Handler) Close() error { return h.watcher.stop() }

// Header values are shared between replies, to spare each an allocation.
var (
	noStore  = []string{"no-store"}
	jsonType = []string{"application/json"}
	textType = []string{"text/plain; charset=utf-8"}
)

// ServeHTTP answers one request.
func (h *Handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	w.Header()["Cache-Control"] = noStore
	// The token is checked ahead of the router, so that no route can forget it.
	switch r.URL.Path {
	case "": // the mount point, without its slash
		r = r.Clone(r.Context())
		r.URL.Path = "/"
	case "/", "/healthz", "/readyz":
	default:
		if err := h.guard.checkRead(r); err != nil {
			h.replyError(err, h.router.NewContext(r, w))
			return
		}
	}
	h.router.ServeHTTP(w, r)
}

func (h *Handler) addRoutes() {
	h.router = echo.New()
	h.router.Logger.SetOutput(io.Discard)
	h.router.HTTPErrorHandler = h.replyError
	for _, route := range []struct {
		method, path, name string
		handle             echo.HandlerFunc
	}{
		{http.MethodGet, "/v1/filters/:name/query", "query", h.queryOne},
		{http.MethodPost, "/v1/filters/:name/query", "batch", h.queryBatch},
		{http.MethodPost, "/v1/filters/:name/add", "add", h.add},
		{http.MethodPost, "/v1/filters/:name/remove", "remove", h.remove},
		{http.MethodGet, "/v1/filters/:name", "describe", h.describe},
		{http.MethodGet, "/v1/filters", "list", h.list},
		{http.MethodGet, "/healthz", "healthz", healthy},
		{http.MethodGet, "/readyz", "readyz", h.ready},
		{http.MethodGet, "/metrics", "metrics", h.metrics.handler()},
		{http.MethodGet, "/openapi.json", "openapi", serveOpenAPI},
		{http.MethodGet, "/", "page", servePage},
	} {
		handle := h.timed(route.name, route.handle)
		h.router.Add(route.method, route.path, handle)
		if route.method == http.MethodGet {
			h.router.HEAD(route.path, handle)
		}
	}
}

// clockStart lets a request be timed by the monotonic clock alone.
var clockStart = time.Now()

// timed measures and logs a route. Nothing that the client wrote gets into either.
func (h *Handler) timed(route string, handle echo.HandlerFunc) echo.HandlerFunc {
	latency, logger := h.metrics.latency.WithLabelValues(route), h.config.Logger
	return func(c echo.Context) error {
		start := time.Since(clockStart)
		if err := handle(c); err != nil {
			h.replyError(err, c)
		}
		took := time.Since(clockStart) - start
		latency.Observe(took.Seconds())
		if r := c.Request(); logger.Enabled(r.Context(), slog.LevelDebug) {
			logger.DebugContext(r.Context(), "request", "route", route, "status", c.Response().Status, "duration", took, "peer", r.RemoteAddr)
		}
		return nil
	}
}

// slotOf returns the filter that a request names, which has been loaded.
func (h *Handler) slotOf(c echo.Context) (*slot, error) {
	name := c.Param("name")
	if c.Request().URL.RawPath != "" { // then echo has routed the escaped path
		name, _ = url.PathUnescape(name) // a bad escape gives "", which names nothing
	}
	switch s := h.catalog.slots()[name]; {
	case s == nil:
		return nil, refuse(http.StatusNotFound, "there is no such filter; GET /v1/filters lists the names, which have no .bfl")
	case s.current.Load() == nil:
		return nil, refuse(http.StatusServiceUnavailable, "this filter's file has not loaded; the server's log says why")
	default:
		return s, nil
	}
}
