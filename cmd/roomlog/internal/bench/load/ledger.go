package load

import (
	"errors"
	"fmt"
)

var (
	errLoss     = errors.New("a message was lost")
	errGap      = errors.New("a message was lost or overtaken")
	errRepeat   = errors.New("a message came twice")
	errMisorder = errors.New("messages were not numbered in the order sent")
	errDamaged  = errors.New("a message has not the body that was sent")
)

// ledger is the seq of the last message that one user has had.
type ledger int64

// enter takes a delivery's seq, and the number that its sender wrote in it. A room has one sender,
// who numbers as the server must, so a message that is stored twice or out of turn shows too.
func (l *ledger) enter(seq, number int64) error {
	var fault error
	switch last := int64(*l); {
	case number == 0:
		fault = errDamaged
	case seq <= last, number <= last:
		fault = errRepeat
	case seq > last+1:
		fault = errGap
	case number != seq:
		fault = errMisorder
	default:
		*l++
		return nil
	}
	return fmt.Errorf("%w: after seq %d came seq %d, sent as number %d", fault, *l, seq, number)
}
