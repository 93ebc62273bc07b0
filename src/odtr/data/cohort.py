"""A name that rules pickled by release 0.3 refer to. `LearnedRule` reads only their document."""


class Stage:
    pass
