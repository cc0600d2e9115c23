package serve

import (
	"bytes"
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"slices"
	"strings"
	"sync/atomic"
)

// A guard checks bearer tokens.
type guard struct {
	readFile, writeFile string
	tokens              atomic.Pointer[tokens]
}

type tokens struct{ read, write digests }

// digests hold tokens as their hashes, so that comparing hides their lengths too.
type digests [][sha256.Size]byte

func (d digests) has(digest [sha256.Size]byte) bool {
	found := 0
	for i := range d {
		found |= subtle.ConstantTimeCompare(d[i][:], digest[:])
	}
	return found == 1
}

// reload changes nothing if it fails.
func (g *guard) reload() error {
	read, err := readTokens(g.readFile)
	if err != nil {
		return err
	}
	write, err := readTokens(g.writeFile)
	if err != nil {
		return err
	}
	if slices.ContainsFunc(read, write.has) {
		return fmt.Errorf("%s and %s share a token, which would let readers write; give writers their own", g.readFile, g.writeFile)
	}
	g.tokens.Store(&tokens{read, write})
	return nil
}

func readTokens(path string) (found digests, err error) {
	if path == "" {
		return nil, nil
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	const maxBytes = 1 << 20
	text, err := io.ReadAll(io.LimitReader(file, maxBytes+1))
	if err := errors.Join(err, file.Close()); err != nil {
		return nil, err
	}
	for line := range bytes.Lines(bytes.TrimPrefix(text, []byte("\ufeff"))) {
		token := bytes.TrimSpace(line)
		if len(text) > maxBytes || bytes.ContainsFunc(token, func(r rune) bool { return r <= ' ' || r > '~' }) {
			return nil, fmt.Errorf("%s is not a token file; write one token a line, in ASCII without spaces", path)
		}
		if len(token) > 0 {
			found = append(found, sha256.Sum256(token))
		}
	}
	if len(found) == 0 {
		return nil, fmt.Errorf("%s holds no token; write one to it, such as the output of openssl rand -hex 32", path)
	}
	return found, nil
}

// presented returns the digest of a request's token. Without a token it is that
// of the empty string, which no file can hold.
func presented(r *http.Request) [sha256.Size]byte {
	scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	if !strings.EqualFold(scheme, "Bearer") {
		token = ""
	}
	return sha256.Sum256([]byte(strings.TrimSpace(token)))
}

func (g *guard) checkRead(r *http.Request) error {
	if g.readFile == "" {
		return nil
	}
	if t, digest := g.tokens.Load(), presented(r); t.read.has(digest) || t.write.has(digest) {
		return nil
	}
	return refuse(http.StatusUnauthorized, "the token is missing or wrong; send Authorization: Bearer TOKEN")
}

func (g *guard) checkWrite(r *http.Request) error {
	switch t, digest := g.tokens.Load(), presented(r); {
	case g.writeFile == "":
		return refuse(http.StatusForbidden, "this server takes no changes; start it with --write-token-file")
	case t.write.has(digest):
		return nil
	case t.read.has(digest):
		return refuse(http.StatusForbidden, "this token may only read; send the write token")
	}
	return refuse(http.StatusUnauthorized, "the write token is missing or wrong; send Authorization: Bearer TOKEN")
}
