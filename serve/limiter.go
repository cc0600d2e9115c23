package serve

import (
	"math"
	"net"
	"net/http"
	"net/netip"
	"sync"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
	"github.com/labstack/echo/v4"
	"golang.org/x/time/rate"
)

// maxClients bounds the limiter's memory. The client seen longest ago is forgotten,
// which gains an attacker nothing: pushing it out takes as many fresh allowances.
const maxClients = 1 << 16

// A limiter gives each client a token bucket of keys.
type limiter struct {
	rate    float64
	burst   int
	address echo.IPExtractor
	now     func() time.Time

	mu      sync.Mutex
	buckets *simplelru.LRU[netip.Addr, *rate.Limiter]
}

func newLimiter(config Config, clients int) (l *limiter, err error) {
	if config.RateLimit == 0 {
		return nil, nil
	}
	l = &limiter{rate: config.RateLimit, burst: config.RateBurst, address: echo.ExtractIPDirect(), now: time.Now}
	if len(config.TrustedProxies) > 0 {
		trust := []echo.TrustOption{echo.TrustLoopback(false), echo.TrustLinkLocal(false), echo.TrustPrivateNet(false)}
		for _, proxy := range config.TrustedProxies {
			network := &net.IPNet{IP: proxy.Masked().Addr().AsSlice(), Mask: net.CIDRMask(proxy.Bits(), proxy.Addr().BitLen())}
			trust = append(trust, echo.TrustIPRange(network))
		}
		l.address = echo.ExtractIPFromXFFHeader(trust...)
	}
	l.buckets, err = simplelru.NewLRU[netip.Addr, *rate.Limiter](clients, nil)
	return l, err
}

// client names the sender. One subscriber has a whole IPv6 /64 to pick from.
func (l *limiter) client(r *http.Request) netip.Addr {
	address, _ := netip.ParseAddr(l.address(r)) // peers without an address share the zero one
	if address = address.Unmap(); address.Is6() {
		return netip.PrefixFrom(address, 64).Masked().Addr()
	}
	return address
}

// spend takes keys from the client's bucket: all of them or, with an error, none.
func (l *limiter) spend(r *http.Request, keys int) error {
	if keys > l.burst {
		return refuse(http.StatusRequestEntityTooLarge, "%d keys are more than the rate limit ever allows at once; send at most %d a batch", keys, l.burst)
	}
	client := l.client(r)
	l.mu.Lock()
	defer l.mu.Unlock()
	bucket, known := l.buckets.Get(client)
	if !known {
		bucket = rate.NewLimiter(rate.Limit(l.rate), l.burst)
		l.buckets.Add(client, bucket)
	}
	now := l.now()
	if bucket.AllowN(now, keys) {
		return nil
	}
	seconds := int(min(max(math.Ceil((float64(keys)-bucket.TokensAt(now))/l.rate), 1), math.MaxInt32))
	err := refuse(http.StatusTooManyRequests, "this client is over its limit of %g keys a second; try again in %d s", l.rate, seconds)
	err.retryAfter = seconds
	return err
}
