package serve

import (
	"slices"

	"github.com/labstack/echo/v4"
)

var (
	memberReply = []byte(`{"member":true}` + "\n")
	absentReply = []byte(`{"member":false}` + "\n")
)

func (h *Handler) queryOne(c echo.Context) error {
	s, err := h.slotOf(c)
	if err != nil {
		return err
	}
	b := newBatch(&h.config)
	defer b.release()
	if err := b.readQueryString(c.Request().URL.RawQuery); err != nil {
		return err
	}
	if err := h.answer(c, s, s.current.Load(), b); err != nil {
		return err
	}
	if b.members[0] {
		return replyAnswers(c, jsonType, memberReply)
	}
	return replyAnswers(c, jsonType, absentReply)
}

func (h *Handler) queryBatch(c echo.Context) error {
	s, err := h.slotOf(c)
	if err != nil {
		return err
	}
	b := newBatch(&h.config)
	defer b.release()
	if err := b.receive(c); err != nil {
		return err
	}
	// One version both names the columns and answers. It is taken once the body is
	// in, so that a slow upload is not answered by a filter long replaced.
	v := s.current.Load()
	if err := b.parse(v.columns); err != nil {
		return err
	}
	if err := h.answer(c, s, v, b); err != nil {
		return err
	}
	if b.isText {
		b.reply = appendAnswers(b.reply[:0], b.members, '\n')
		return replyAnswers(c, textType, b.reply)
	}
	b.reply = appendAnswers(append(b.reply[:0], `{"members":[`...), b.members, ',')
	if len(b.members) > 0 {
		b.reply = b.reply[:len(b.reply)-1]
	}
	b.reply = append(b.reply, "]}\n"...)
	return replyAnswers(c, jsonType, b.reply)
}

// answer fills in b.members.
func (h *Handler) answer(c echo.Context, s *slot, v *version, b *batch) error {
	if len(v.columns) > 0 && !b.hasRows {
		return badRequest(`this filter needs values with each key; POST {"rows": [...]}, where each row has "key" and %s`, quotedNames(v.columns))
	}
	if h.limiter != nil {
		if err := h.limiter.spend(c.Request(), len(b.keys)); err != nil {
			return err
		}
	}
	b.members = slices.Grow(b.members[:0], len(b.keys))[:len(b.keys)]
	if err := v.filter.ContainsBatch(b.keys, b.rows(len(v.columns)), b.members); err != nil {
		return badRequest("%v", err)
	}
	positives := 0
	for _, member := range b.members {
		positives += oneIf(member)
	}
	s.queries.Add(float64(len(b.keys)))
	s.positives.Add(float64(positives))
	return nil
}

// appendAnswers appends each answer and a separator. Answers come in no pattern,
// so it writes a whole word from a table and steps back, rather than branch.
func appendAnswers(out []byte, members []bool, separator byte) []byte {
	words := [2][8]byte{{'f', 'a', 'l', 's', 'e', separator}, {'t', 'r', 'u', 'e', separator}}
	end := len(out)
	out = slices.Grow(out, 6*len(members)+2)
	out = out[:cap(out)]
	for _, member := range members {
		*(*[8]byte)(out[end:]) = words[oneIf(member)]
		end += 6 - oneIf(member)
	}
	return out[:end]
}

func oneIf(b bool) int {
	if b {
		return 1
	}
	return 0
}
