package plbf

import "math"

// rates returns the cheapest rates for fixed regions, or nil if even the lowest
// ones miss the bound.
func (s *solver) rates(regions []region) []float64 {
	if len(regions) == 1 && regions[0].keys > 0 {
		return []float64{min(s.FPR, s.WorstFPR)}
	}
	scale := s.scaleFor(regions)
	rates := make([]float64, len(regions))
	for i, r := range regions {
		rates[i] = s.idealRate(r, scale)
	}
	if spent(regions, rates) > s.FPR {
		return nil
	}
	if s.Cost.Stepped {
		s.moveToSteps(regions, rates)
	}
	return rates
}

// idealRate is f = min(c, μG/H), with scale for μ.
func (s *solver) idealRate(r region, scale float64) float64 {
	return min(max(scale*r.keys/r.mass, MinRate), s.WorstFPR)
}

func spent(regions []region, rates []float64) float64 {
	sum := 0.0
	for i, r := range regions {
		sum += r.mass * rates[i]
	}
	return sum
}

// scaleFor returns the μ at which the ideal rates use up the bound. Capping a
// region frees budget, which may cap another, so μ rises until none changes.
func (s *solver) scaleFor(regions []region) float64 {
	scale := 0.0
	for range len(regions) + 1 {
		budget, uncappedKeys := s.FPR*(1-1e-12), 0.0
		for _, r := range regions {
			if scale*r.keys >= s.WorstFPR*r.mass {
				budget -= s.WorstFPR * r.mass
			} else {
				budget -= MinRate * r.mass // in case the region sits at the floor
				uncappedKeys += r.keys
			}
		}
		if uncappedKeys == 0 || budget/uncappedKeys <= scale {
			break
		}
		scale = budget / uncappedKeys
	}
	return max(scale, 1e-300)
}

// moveToSteps solves the linear programme that a stepped cost makes. It starts
// below the ideal rates, and doubles whichever saves most bits for its false
// positives, so at most one rate ends between a power of two and the cap.
func (s *solver) moveToSteps(regions []region, rates []float64) {
	savings := make([]float64, len(regions))
	next := func(i int) float64 { return min(2*rates[i], s.WorstFPR) }
	price := func(i int) {
		savings[i] = 0
		if r := regions[i]; rates[i] < s.WorstFPR {
			savings[i] = (s.bits(r, rates[i]) - s.bits(r, next(i))) / (r.mass * (next(i) - rates[i]))
		}
	}
	for i := range rates {
		rates[i] = max(powerOfTwoAtOrBelow(rates[i])/2, MinRate)
		price(i)
	}
	budget := s.FPR*(1-1e-12) - spent(regions, rates)
	for budget > 0 {
		best := 0
		for i, saving := range savings {
			if saving > savings[best] {
				best = i
			}
		}
		if savings[best] <= 0 {
			return
		}
		mass, raised := regions[best].mass, next(best)
		rate := min(raised, rates[best]+budget/mass)
		budget -= mass * (raised - rates[best])
		rates[best] = rate
		price(best)
	}
}

func powerOfTwoAtOrBelow(x float64) float64 {
	_, exponent := math.Frexp(x)
	return math.Ldexp(0.5, exponent)
}
