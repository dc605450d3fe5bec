"""``hdsrt demo``: the service, a simulated driver and a subscriber, over real sockets.

::

    driver --observations--> service --updates--> this process, and the view
       `---------------- true angles ----------------^
"""
