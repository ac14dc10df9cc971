package nowait

import (
	"context"
	"testing"
)

func TestTheWishReachesDerivedContexts(t *testing.T) {
	derived, cancel := context.WithCancel(Context(t.Context()))
	defer cancel()
	if Asked(t.Context()) || !Asked(derived) {
		t.Errorf("an ordinary context: %v; a derived one: %v", Asked(t.Context()), Asked(derived))
	}
}
