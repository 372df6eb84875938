package cli

import "testing"

func TestStockClientsAreAcknowledgedAndCounted(t *testing.T) {
	s := newShortStudy(t)
	s.run(true, "carousel-json at 6", "--systems", "carousel-json", "--replicas", "6", "--clients", "64", "--window", "1", "--strict")
	if m := s.measured("carousel-json", 6); m.Acknowledged == 0 || m.Held != m.Acknowledged {
		t.Errorf("%+v", m)
	}
}
