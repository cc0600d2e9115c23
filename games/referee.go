package games

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/bfl/bfl"
	"github.com/bfl/bfl/internal/engine"
	"github.com/bfl/bfl/internal/prf"
)

// A score is one adversary's record.
type score struct{ wins, bets int64 }

// A referee runs trials one at a time, reusing its memory.
type referee struct {
	*match
	scores []score
	sample []Query
	keys   [][]byte
	values [][]bfl.Value
	places []engine.Place
	asked  map[string]struct{}
}

func newReferee(m *match) *referee {
	return &referee{match: m, scores: make([]score, len(m.adversaries)), asked: map[string]struct{}{}}
}

// handIn moves the scores so far to totals.
func (r *referee) handIn(totals []score) {
	for i, s := range r.scores {
		totals[i].wins, totals[i].bets = totals[i].wins+s.wins, totals[i].bets+s.bets
	}
	clear(r.scores)
}

// entropy returns 32 bytes that tell nothing of those for another trial or purpose.
func (r *referee) entropy(trial int64, purpose string) [32]byte {
	message := append(make([]byte, 0, 128), r.root[:]...)
	message = binary.LittleEndian.AppendUint64(message, r.Seed)
	message = binary.LittleEndian.AppendUint64(message, uint64(trial))
	message = append(append(message, r.game...), 0)
	return sha256.Sum256(append(message, purpose...))
}

func randomFrom(seed []byte) *rand.Rand {
	return rand.New(rand.NewPCG(binary.LittleEndian.Uint64(seed), binary.LittleEndian.Uint64(seed[8:])))
}

// play builds one filter, and lets every adversary attack it.
func (r *referee) play(trial int64) error {
	entropy := r.entropy(trial, "filter")
	filter, tables, err := r.build(prf.Key(entropy[:16]), randomFrom(entropy[16:]))
	if err != nil {
		return err
	}
	for i, adversary := range r.adversaries {
		coins := r.entropy(trial, "coins of "+adversary.Name())
		if len(r.asked) > 0 {
			clear(r.asked)
		}
		view := &View{Rand: randomFrom(coins[:]), match: r.match, keys: r.sample, filter: filter, asked: r.asked, left: r.Queries}
		view.file = File{view, tables}
		if err := r.score(&r.scores[i], adversary, view); err != nil {
			return fmt.Errorf("adversary %q in %s: %w", adversary.Name(), r.game, err)
		}
	}
	return nil
}

func (r *referee) build(key prf.Key, random *rand.Rand) (*engine.Filter, [][]byte, error) {
	r.sample, r.keys, r.values = r.sample[:0], r.keys[:0], r.values[:0]
	for i := range r.pools {
		r.sample = r.pools[i].draw(r.sample, r.KeysPerRegion, random)
	}
	// In region order, the keys would give the model away in AB and BP.
	if !r.game.showsFile() && len(r.pools) > 1 {
		random.Shuffle(len(r.sample), func(i, j int) { r.sample[i], r.sample[j] = r.sample[j], r.sample[i] })
	}
	for _, q := range r.sample {
		r.keys, r.values = append(r.keys, bytesOf(q.Key)), append(r.values, q.Values)
	}
	placer := r.design.Keyed(key)
	r.places = slices.Grow(r.places[:0], len(r.keys))[:len(r.keys)]
	placer.PlaceBatch(r.keys, r.values, r.places)
	return placer.Build(r.places)
}

func (r *referee) score(s *score, adversary Adversary, view *View) error {
	move, err := attack(adversary, view)
	switch {
	case view.foul != nil:
		return view.foul
	case err != nil:
		return err
	case move.Pass && r.game.betting():
		return nil
	case !view.Fresh(move.Challenge.Key):
		return view.flag(fmt.Errorf("its challenge %.60q is a key, or was asked already; test it with Fresh", move.Challenge.Key))
	}
	if err := view.checkValues(move.Challenge); err != nil {
		return err
	}
	s.bets++
	if view.filter.Contains(bytesOf(move.Challenge.Key), move.Challenge.Values) {
		s.wins++
	}
	return nil
}

// attack turns a panic into an error: on a worker's goroutine, the caller of Play
// could not recover it.
func attack(adversary Adversary, view *View) (move Move, err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("it panicked: %v", cause)
		}
	}()
	return adversary.Attack(view)
}
