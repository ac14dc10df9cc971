package consumer

import (
	"io"

	"github.com/flic-icn/flic/internal/base/span"
)

// WriteRange is Stream for length bytes from offset on, or all the rest if that is -1.
func (o *Object) WriteRange(w io.Writer, offset, length int64) (int64, error) {
	return o.Stream(w, SaveOptions{Range: new(span.At(offset, length&End))})
}
