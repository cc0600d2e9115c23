package serve

import (
	"slices"
	"strconv"
	"strings"

	"github.com/bfl/bfl"
)

// bodyFields are the only fields that a body may have: were a misspelt "encoding"
// ignored, every answer would be about the wrong key.
var bodyFields = []string{"keys", "rows", "encoding", "key_column"}

func looksLikeJSONBatch(body []byte) bool {
	s := scanner{text: body}
	if !s.take('{') || s.peek() != '"' {
		return false
	}
	name, err := s.string()
	return err == nil && slices.Contains(bodyFields, string(name)) && s.take(':')
}

func (b *batch) parseJSON(body []byte, columns []bfl.Column) error {
	s := &scanner{text: body, decoded: b.decoded}
	if s.peek() != '{' {
		return badRequest(`the body is not a JSON object; send {"keys": [...]}, or lines with Content-Type: text/plain`)
	}
	encoding, keyColumn, rowsAt := "utf-8", "key", 0
	seen := make([]string, 0, 4)
	err := s.object(func(name []byte) (err error) {
		i := slices.Index(bodyFields, string(name))
		if i < 0 || slices.Contains(seen, bodyFields[i]) {
			return badRequest(`the field before byte %d is unknown or repeated; give "keys" or "rows", and "encoding" or "key_column" if need be`, s.at)
		}
		seen = append(seen, bodyFields[i])
		switch bodyFields[i] {
		case "keys":
			err = s.array(func() error { return b.readKey(s) })
		case "rows": // read last, since key_column may follow
			b.hasRows, rowsAt = true, s.at
			err = s.skip(0)
		case "encoding":
			encoding, err = s.option()
		case "key_column":
			keyColumn, err = s.option()
		}
		return err
	})
	switch hasKeys := slices.Contains(seen, "keys"); {
	case err != nil:
		return err
	case !s.atEnd():
		return s.expected("the end of the body")
	case hasKeys && b.hasRows:
		return badRequest(`the body has both "keys" and "rows"; give one or the other`)
	case b.hasRows:
		s.at = rowsAt
		if err := b.readRows(s, keyColumn, columns); err != nil {
			return err
		}
	case !hasKeys:
		return badRequest(`the body has no "keys"; send {"keys": [...]}`)
	}
	b.decoded = s.decoded
	return b.finishKeys(encoding)
}

func (b *batch) readKey(s *scanner) error {
	if s.peek() != '"' {
		return badRequest("key %d, at byte %d, is not a JSON string; quote every key, numbers too", len(b.keys)+1, s.at)
	}
	key, err := s.string()
	if err != nil {
		return err
	}
	return b.addKey(key)
}

// readRows reads objects that each hold a key and a value for every column.
// Other fields are ignored, so that a dataset's rows can be sent as they are.
func (b *batch) readRows(s *scanner, keyColumn string, columns []bfl.Column) error {
	keyPlace := len(columns)
	places := map[string]int{keyColumn: keyPlace}
	for i, column := range columns {
		if column.Name == keyColumn {
			return badRequest(`%q is one of this filter's columns; put the key in another field, and name that in "key_column"`, column.Name)
		}
		places[column.Name] = i
	}
	row, found := make([]bfl.Value, len(columns)), make([]bool, len(columns)+1)
	return s.array(func() error {
		number := len(b.keys) + 1
		clear(found)
		err := s.object(func(name []byte) (err error) {
			place, wanted := places[string(name)]
			switch {
			case !wanted:
				return s.skip(0)
			case found[place]:
				return badRequest("row %d repeats the field before byte %d; give each field once", number, s.at)
			case place == keyPlace:
				err = b.readKey(s)
			default:
				row[place], err = s.value()
			}
			found[place] = true
			return err
		})
		switch absent := slices.Index(found, false); {
		case err != nil:
			return err
		case absent == keyPlace:
			return badRequest(`row %d has no key; put it in "key", or name its field in "key_column"`, number)
		case absent >= 0:
			return badRequest("row %d lacks %q; give every column, with null for a missing value", number, columns[absent].Name)
		}
		b.values = append(b.values, row...)
		return nil
	})
}

// value reads a cell as training reads it from text.
func (s *scanner) value() (bfl.Value, error) {
	text, err := s.scalar()
	return bfl.Text(string(text)), err
}

func (s *scanner) option() (string, error) {
	text, err := s.string()
	return string(text), err
}

func quotedNames(columns []bfl.Column) string {
	names := make([]string, len(columns))
	for i, column := range columns {
		names[i] = strconv.Quote(column.Name)
	}
	return strings.Join(names, ", ")
}
