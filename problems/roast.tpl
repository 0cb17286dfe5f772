ptf ~
HEATING     ~  heating    ~
CONDUCTION  ~  conduction ~
OVEN        ~  oven       ~
