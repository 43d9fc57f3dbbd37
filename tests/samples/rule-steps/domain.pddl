(define (domain d) (:predicates (link ?a ?b) (source ?a) (cut ?a) (live ?a) (hard ?a))
(:derived (live ?n) (or (source ?n) (exists (?m) (and (link ?m ?n) (live ?m) (not (cut ?m))))))
(:action cut :parameters (?n) :effect (cut ?n) :precondition (and (live ?n) (not (source ?n)) (not (hard ?n)))))
