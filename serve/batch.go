package serve

import (
	"bytes"
	"encoding/base64"
	"errors"
	"net/http"
	"net/url"
	"os"
	"slices"
	"strings"
	"sync"

	"github.com/labstack/echo/v4"

	"github.com/bfl/bfl"
)

// A batch is the keys of one request, and the buffers that serve it. Keys point
// into body, or into decoded if they were escaped.
type batch struct {
	limits  *Config
	body    bytes.Buffer
	decoded []byte
	isText  bool
	hasRows bool
	keys    [][]byte
	values  []bfl.Value // row after row
	members []bool
	reply   []byte
}

var batches = sync.Pool{New: func() any { return new(batch) }}

// maxPooledBytes keeps a rare large request from holding memory for ever.
const maxPooledBytes = 1 << 20

func newBatch(limits *Config) *batch {
	b := batches.Get().(*batch)
	b.body.Reset()
	b.limits, b.isText, b.hasRows = limits, false, false
	b.decoded, b.keys, b.values = b.decoded[:0], b.keys[:0], b.values[:0]
	return b
}

func (b *batch) release() {
	if b.body.Cap() <= 2*maxPooledBytes {
		batches.Put(b)
	}
}

// rows returns the values key by key, or nil for a filter without columns.
func (b *batch) rows(columns int) [][]bfl.Value {
	if columns == 0 {
		return nil
	}
	return slices.Collect(slices.Chunk(b.values, columns))
}

func (b *batch) addKey(key []byte) error {
	if len(b.keys) == b.limits.MaxKeys {
		return refuse(http.StatusRequestEntityTooLarge, "there are more than %d keys; split the batch", b.limits.MaxKeys)
	}
	b.keys = append(b.keys, key)
	return nil
}

// finishKeys undoes the keys' encoding, and checks their lengths.
func (b *batch) finishKeys(encoding string) error {
	switch encoding {
	case "utf-8":
	case "base64":
		if err := b.decodeBase64(); err != nil {
			return err
		}
	default:
		return badRequest(`the encoding is unknown; give "base64" or "utf-8", or leave it out`)
	}
	for i, key := range b.keys {
		if len(key) > b.limits.MaxKeyBytes {
			return badRequest("key %d has %d bytes; the limit is %d", i+1, len(key), b.limits.MaxKeyBytes)
		}
	}
	return nil
}

// decodeBase64 takes either alphabet, with or without padding.
func (b *batch) decodeBase64() (err error) {
	for i, key := range b.keys {
		start, text := len(b.decoded), bytes.TrimRight(key, "=\r\n")
		if b.decoded, err = base64.RawStdEncoding.AppendDecode(b.decoded, text); err != nil {
			b.decoded, err = base64.RawURLEncoding.AppendDecode(b.decoded[:start], text)
		}
		if err != nil {
			return badRequest(`key %d is not base64; encode every key, or leave out "encoding"`, i+1)
		}
		b.keys[i] = b.decoded[start:]
	}
	return nil
}

// readQueryString reads key=K. Any other parameter is likely the rest of a key
// with a bare & in it, and an answer about its first part would be wrong.
func (b *batch) readQueryString(query string) error {
	encoding := "utf-8"
	for query != "" {
		var pair string
		pair, query, _ = strings.Cut(query, "&")
		name, escaped, _ := strings.Cut(pair, "=")
		value, err := url.QueryUnescape(escaped)
		switch {
		case err != nil:
			return badRequest("the query string has a bad percent escape; write %% as %%25")
		case name == "key" && len(b.keys) > 0:
			return badRequest("there is more than one key; POST a batch instead")
		case name == "key":
			b.decoded = append(b.decoded, value...)
			b.keys = append(b.keys, b.decoded)
		case name == "encoding":
			encoding = value
		default:
			return badRequest("the query string has a parameter other than key and encoding; percent-encode the key, with & as %%26")
		}
	}
	if len(b.keys) == 0 {
		return badRequest("there is no key; ask with ?key=K")
	}
	return b.finishKeys(encoding)
}

// receive reads the body of a POST. Whatever is not declared as text is taken for
// JSON, since curl -d calls everything a form.
func (b *batch) receive(c echo.Context) error {
	r, limit := c.Request(), b.limits.MaxBodyBytes
	mediaType, parameters, _ := strings.Cut(strings.ToLower(r.Header.Get("Content-Type")), ";")
	b.isText = strings.TrimSpace(mediaType) == "text/plain"
	switch coding := r.Header.Get("Content-Encoding"); {
	case r.URL.RawQuery != "":
		return badRequest("a POST takes no query string; put the keys and the encoding in the body")
	case coding != "" && !strings.EqualFold(coding, "identity"):
		return refuse(http.StatusUnsupportedMediaType, "the body is compressed; send it without a Content-Encoding")
	case strings.Contains(parameters, "utf-16"):
		return errUTF16
	case r.ContentLength > limit:
		return bodyTooLarge(limit)
	}
	// Content-Length is a claim, so it reserves only so much.
	b.body.Grow(int(min(max(r.ContentLength, 0), maxPooledBytes/4)) + bytes.MinRead)
	_, err := b.body.ReadFrom(http.MaxBytesReader(c.Response().Writer, r.Body, limit))
	if err == nil {
		return nil
	}
	if _, ok := errors.AsType[*http.MaxBytesError](err); ok {
		return bodyTooLarge(limit)
	}
	if errors.Is(err, os.ErrDeadlineExceeded) {
		return refuse(http.StatusRequestTimeout, "the body took too long to arrive; send smaller batches")
	}
	return badRequest("the body was cut short; send it again")
}

var errUTF16 = refuse(http.StatusUnsupportedMediaType, "the body is UTF-16; send UTF-8")

func bodyTooLarge(limit int64) error {
	return refuse(http.StatusRequestEntityTooLarge, "the body has more than %d bytes; split the batch", limit)
}

// parse finds the keys in the body, and the values of columns if it has rows.
func (b *batch) parse(columns []bfl.Column) error {
	body := bytes.TrimPrefix(b.body.Bytes(), []byte("\ufeff"))
	switch {
	case looksLikeUTF16(body):
		return errUTF16
	case !b.isText:
		return b.parseJSON(body, columns)
	case looksLikeJSONBatch(body): // a browser's fetch calls any string text/plain
		return badRequest("the body is JSON, but is declared as text/plain; set Content-Type: application/json")
	}
	for line := range bytes.Lines(body) {
		line = bytes.TrimSuffix(bytes.TrimSuffix(line, []byte("\n")), []byte("\r"))
		if err := b.addKey(line); err != nil {
			return err
		}
	}
	return b.finishKeys("utf-8")
}

// looksLikeUTF16 wants a Latin letter after the byte-order mark, which alone may
// be the start of a binary key.
func looksLikeUTF16(body []byte) bool {
	if len(body) < 4 || len(body)%2 != 0 {
		return false
	}
	return string(body[:2]) == "\xff\xfe" && body[2] >= ' ' && body[3] == 0 ||
		string(body[:2]) == "\xfe\xff" && body[3] >= ' ' && body[2] == 0
}
