package serve

import (
	"errors"
	"net/http"

	"github.com/labstack/echo/v4"

	"github.com/bfl/bfl"
)

type (
	addedReply struct {
		Added int `json:"added"`
	}
	removedReply struct {
		Removed int `json:"removed"`
	}
)

func (h *Handler) add(c echo.Context) error {
	keys, err := h.amend(c, "add", (*bfl.RowFilter).Add)
	if err != nil {
		return err
	}
	return replyJSON(c, http.StatusOK, addedReply{keys})
}

func (h *Handler) remove(c echo.Context) error {
	keys, err := h.amend(c, "remove", (*bfl.RowFilter).Remove)
	if err != nil {
		return err
	}
	return replyJSON(c, http.StatusOK, removedReply{keys})
}

// amend applies a change to the keys of a request, and returns their number. A
// page of another site cannot get here: a form cannot set the token's header, and
// a script would need a CORS reply that is never given.
func (h *Handler) amend(c echo.Context, verb string, change func(*bfl.RowFilter, ...[]byte) error) (keys int, err error) {
	if err := h.guard.checkWrite(c.Request()); err != nil {
		return 0, err
	}
	s, err := h.slotOf(c)
	if err != nil {
		return 0, err
	}
	b := newBatch(&h.config)
	defer b.release()
	if err := b.receive(c); err != nil {
		return 0, err
	}
	if err := b.parse(nil); err != nil {
		return 0, err
	}

	s.swapping.RLock()
	defer s.swapping.RUnlock()
	filter := s.current.Load().filter
	switch err := change(filter, b.keys...); {
	case errors.Is(err, bfl.ErrNotAmendable) && filter.Info().Privacy != nil:
		return 0, refuse(http.StatusConflict, "this filter is private, and amendments would be exact; change the dataset and retrain")
	case err != nil:
		s.logger.Error("filter not amended", "change", verb, "error", err)
		return 0, refuse(http.StatusInternalServerError, "the change may not have been kept; see the server's log, then repeat it")
	}
	s.logger.Info("filter amended", "change", verb, "keys", len(b.keys), "peer", c.Request().RemoteAddr)
	return len(b.keys), nil
}
