package serve

import (
	"encoding/binary"
	"encoding/json"
	"math/bits"
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"
)

// A scanner reads JSON strictly, and without copying. encoding/json will not do:
// it turns invalid UTF-8 and lone surrogates into U+FFFD and null into "", each of
// which answers for another key, and it costs several times the query itself.
type scanner struct {
	text    []byte
	at      int
	decoded []byte // holds the strings that had escapes
}

const maxDepth = 64

func (s *scanner) expected(what string) error {
	return badRequest("the JSON is malformed at byte %d; expected %s", s.at, what)
}

// peek skips space and returns the next byte, or 0 at the end.
func (s *scanner) peek() byte {
	for ; s.at < len(s.text); s.at++ {
		if c := s.text[s.at]; c > ' ' || c != ' ' && c != '\n' && c != '\t' && c != '\r' {
			return c
		}
	}
	return 0
}

func (s *scanner) atEnd() bool { return s.peek() == 0 && s.at == len(s.text) }

func (s *scanner) take(c byte) bool {
	if s.peek() != c {
		return false
	}
	s.at++
	return true
}

// array calls element with the scanner at each element, which it must consume.
func (s *scanner) array(element func() error) error { return s.sequence('[', ']', element) }

// object calls field with the scanner at each value, which it must consume.
func (s *scanner) object(field func(name []byte) error) error {
	return s.sequence('{', '}', func() error {
		name, err := s.string()
		if err != nil {
			return err
		}
		if !s.take(':') {
			return s.expected("a colon")
		}
		return field(name)
	})
}

func (s *scanner) sequence(opening, closing byte, item func() error) error {
	if !s.take(opening) {
		return s.expected(string(opening))
	}
	if s.take(closing) {
		return nil
	}
	for {
		if err := item(); err != nil {
			return err
		}
		if s.take(',') {
			continue
		}
		if s.take(closing) {
			return nil
		}
		return s.expected("a comma or " + string(closing))
	}
}

// skip checks one value of any kind.
func (s *scanner) skip(depth int) error {
	switch c := s.peek(); {
	case depth > maxDepth:
		return s.expected("less nesting")
	case c == '[':
		return s.array(func() error { return s.skip(depth + 1) })
	case c == '{':
		return s.object(func([]byte) error { return s.skip(depth + 1) })
	}
	_, err := s.scalar()
	return err
}

// scalar returns the content of a string, or the spelling of a number, true,
// false or null.
func (s *scanner) scalar() ([]byte, error) {
	if s.peek() == '"' {
		return s.string()
	}
	end := s.at
	for end < len(s.text) && s.text[end] > ' ' && strings.IndexByte(`,[]{}"`, s.text[end]) < 0 {
		end++
	}
	word := s.text[s.at:end]
	if !json.Valid(word) {
		return nil, s.expected("a string, a number, true, false or null")
	}
	s.at = end
	return word, nil
}

func (s *scanner) string() ([]byte, error) {
	if !s.take('"') {
		return nil, s.expected("a string")
	}
	start := s.at
	end := start + plainPrefix(s.text[start:])
	if end < len(s.text) && s.text[end] == '"' {
		s.at = end + 1
		return s.text[start:end], nil
	}
	return s.decodeString()
}

// decodeString reads the rest of a string that is not plain ASCII.
func (s *scanner) decodeString() ([]byte, error) {
	start := len(s.decoded)
	for {
		plain := plainPrefix(s.text[s.at:])
		s.decoded = append(s.decoded, s.text[s.at:s.at+plain]...)
		s.at += plain
		r, size := utf8.DecodeRune(s.text[s.at:])
		switch {
		case size == 0 || r < ' ':
			return nil, s.expected("a closing quote, or an escape for a control character")
		case r == '"':
			s.at++
			return s.decoded[start:], nil
		case r == utf8.RuneError && size == 1:
			return nil, badRequest(`byte %d is not UTF-8; send binary keys with "encoding": "base64"`, s.at)
		case r == '\\':
			if r, size = unescape(s.text[s.at:]); size == 0 {
				return nil, s.expected("a valid escape, with any surrogate in a pair")
			}
		}
		s.decoded = utf8.AppendRune(s.decoded, r)
		s.at += size
	}
}

// unescape decodes the escape at the start of text. size is 0 if it is invalid.
func unescape(text []byte) (r rune, size int) {
	if len(text) < 2 {
		return 0, 0
	}
	if i := strings.IndexByte(`"\/bfnrt`, text[1]); i >= 0 {
		return rune("\"\\/\b\f\n\r\t"[i]), 2
	}
	if r = codeUnit(text); r < 0 {
		return 0, 0
	}
	if !utf16.IsSurrogate(r) {
		return r, 6
	}
	if r = utf16.DecodeRune(r, codeUnit(text[6:])); r == utf8.RuneError {
		return 0, 0
	}
	return r, 12
}

// codeUnit returns the value of \uXXXX at the start of text, or −1.
func codeUnit(text []byte) rune {
	if len(text) >= 6 && string(text[:2]) == `\u` {
		if unit, err := strconv.ParseUint(string(text[2:6]), 16, 16); err == nil {
			return rune(unit)
		}
	}
	return -1
}

// plainPrefix counts the leading ASCII bytes that are no quote, backslash or
// control character, eight at a time.
func plainPrefix(text []byte) int {
	const ones, highs = 0x0101010101010101, 0x8080808080808080
	n := 0
	for ; n+8 <= len(text); n += 8 {
		w := binary.LittleEndian.Uint64(text[n:])
		// A difference sets the high bit of the byte it looks for. Its borrow may
		// mark later bytes too, but only the first mark is used.
		if marks := (w | (w - ' '*ones) | (w ^ '"'*ones - ones) | (w ^ '\\'*ones - ones)) & highs; marks != 0 {
			return n + bits.TrailingZeros64(marks)/8
		}
	}
	for n < len(text) && text[n] >= ' ' && text[n] < utf8.RuneSelf && text[n] != '"' && text[n] != '\\' {
		n++
	}
	return n
}
